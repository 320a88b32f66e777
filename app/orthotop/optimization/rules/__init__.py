"""The manufacturing rules, as they act in the optimisation. `part.rules` has them for the part.

A rule is one module, with its filter of the design and the cells that it keeps solid or void.
`apply` puts them together.
"""
