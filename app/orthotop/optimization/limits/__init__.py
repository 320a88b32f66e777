"""Designing for limits on stress and displacement."""
