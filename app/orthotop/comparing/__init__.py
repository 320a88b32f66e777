"""The `compare` command: several methods on one case."""
