"""Boundary representations: STEP, IGES and BREP files.

gmsh reads and meshes them. OpenCASCADE's own bindings heal and tessellate them, which gmsh's
interface can't do well. Both may crash on a file, so only `part` and `source` are imported by the
run itself, and the other modules by the processes that `part` starts.
"""
