"""The check of a part of walls: a solve on cubes that are each partly solid."""
