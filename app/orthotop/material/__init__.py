"""Six orthotropic moduli and the Poisson rules that complete them. Needs NumPy alone."""
