"""The manufacturing rules on a part. `optimization.rules` has them for the design.

A rule is one module: `enforce` is its step on the level set, which `level_set` calls, and `share`
and `marks` measure it on the surface, through the table in `measures`. `figures` has its wording.
"""
