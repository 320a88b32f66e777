"""CAD solids, surfaces, meshes and fields: healing, meshing, cutting and searching. No MPI."""
