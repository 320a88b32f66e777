"""A CAD part, with exact faces or of triangles: its faces, its holes and its meshes."""
