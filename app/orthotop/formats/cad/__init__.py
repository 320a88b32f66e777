"""STEP and STL files."""
