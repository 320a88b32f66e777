"""Nastran decks.

meshio skips large-field and lower-case elements without a word, and pyNastran needs an old NumPy.
"""
