"""A part that is made of graded walls, and its check on a grid of cubes."""
