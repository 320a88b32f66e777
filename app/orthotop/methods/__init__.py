"""The ways of turning energy terms and moduli into new moduli. Needs NumPy alone."""
