# The default problem of TopOpt_in_PETSc, with a void of 1e-3: a line load on the far lower edge.
mesh:
  box: {size: [2, 1, 1], divisions: [64, 32, 32], cells: hexahedra}
material: {E: 1e6, nu: 0.3}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: x}}
loads:  # the two ends of the edge take half as much as the 31 nodes between them
  - nodes: {box: {min: [2, 0, 0], max: [2, 1, 0]}}
    force: [0, 0, -0.0165]
  - nodes: {box: {min: [2, 0.001, 0], max: [2, 0.999, 0]}}
    force: [0, 0, -0.0155]
optimizer: {method: simp, budget: 0.12, penalty: 3, filter_radius: 0.08}
