"""Responses: numbers about a solved design, with their derivatives. Everything is collective.

Each is a file here, and a line in `optimization.tables.RESPONSES`.
"""
