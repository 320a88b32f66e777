"""The stiffness of a grid of equal bricks, with no matrix on the finest level."""
