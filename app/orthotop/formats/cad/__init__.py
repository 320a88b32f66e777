"""STEP, IGES, BREP, STL, 3MF and OBJ files. Other packages import `reader` only."""
