"""A part of solid members: cut from the design space by a level set, and meshed to fit."""
