"""Hooke's law, the Poisson rules, and the models that turn variables into a cell's material."""
