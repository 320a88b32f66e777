"""A STEP or STL part as the cubes of a grid whose centres lie in it."""
