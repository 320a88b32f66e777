"""Readers and writers of meshes, decks, CAD files and stored designs. No MPI, no DOLFINx."""
