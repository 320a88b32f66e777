"""Checkpoints, from which a run resumes on any number of ranks."""
