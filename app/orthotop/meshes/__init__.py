"""Mesh, deck and CAD files as plain arrays. Imports neither MPI nor DOLFINx."""
