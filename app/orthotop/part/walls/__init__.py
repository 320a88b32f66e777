"""A part of graded walls: built by Boolean operations, and immersed in a grid of cubes."""
