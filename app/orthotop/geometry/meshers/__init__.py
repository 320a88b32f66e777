"""Tetrahedra from gmsh and from fTetWild, which run in processes of their own."""
