"""Updates: new variables from the sensitivities of a solved design."""
