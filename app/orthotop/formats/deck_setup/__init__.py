"""Preparing any deck for the solver's cells: its units, its order and its ties."""
