"""The manufacturing rules, measured on a part's surface."""
