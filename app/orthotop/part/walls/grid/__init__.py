"""The finite cell method for a part of walls: trilinear cubes that are each partly solid."""
