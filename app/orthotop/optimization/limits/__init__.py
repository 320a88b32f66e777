"""Designing for limits: a feedback controller sets the constraints' weights and the budget."""
