"""A stored result in other programs' formats. Imports no DOLFINx, and works on one rank."""
