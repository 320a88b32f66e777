"""From the triangles of an STL file to a closed surface, and on to tetrahedra."""
