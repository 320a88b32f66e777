"""A design becomes a shape that can be made."""
