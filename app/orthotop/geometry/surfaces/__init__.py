"""Surfaces of triangles: healing, uniting shells, finding faces, and remeshing."""
