"""Volume meshes on one rank: their container and measures, splitting, cutting and remeshing."""
