"""Mesh files without supports or loads: MSH, MED, XDMF and VTK."""
