"""Updates: new variables from the responses of a design."""
