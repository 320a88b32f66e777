"""Meshes of tetrahedra on one rank: tagging, cutting, remeshing and curving them."""
