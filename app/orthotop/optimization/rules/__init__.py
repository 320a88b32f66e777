"""The manufacturing rules, as they act in the optimisation: symmetry, overhang and draw."""
