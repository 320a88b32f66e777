"""The part of a design that is solid or void: a level set, cut from the design space."""
