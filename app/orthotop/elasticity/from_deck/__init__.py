"""A deck's materials, joints, supports and loads on the mesh, in mm and N. All is collective."""
