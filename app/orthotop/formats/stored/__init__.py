"""The design in a result folder: the names of its fields and files, and reading it back."""
