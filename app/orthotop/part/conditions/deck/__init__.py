"""Carrying a deck over to the mesh of a part."""
