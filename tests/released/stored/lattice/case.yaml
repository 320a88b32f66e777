# The case as orthotop ran it, in mm, N and MPa.
format_version: 1
mesh:
  box: {size: 20.0, divisions: 2, cells: hexahedra}
  order: 1
material:
  E: 70000.0
  G: {start: 26315.78947368421, min: 26315.78947368421, max: 26315.78947368421}
  poisson: {rule: major, nu: 0.33}
  density: 2.7 g/cm3
  strength: 300.0
supports:
- surface:
    plane:
      point: [0.0, 0.0, 0.0]
      normal: [0.0, 0.0, 1.0]
  displacement: {x: 0.0, y: 0.0, z: 0.0}
loads:
- surface:
    plane:
      point: [0.0, 0.0, 20.0]
      normal: [0.0, 0.0, 1.0]
  force: [200.0, 0.0, -1000.0]
keep: []
optimizer: {method: lattice, k: 20.0, tolerance: 0.001, patience: 2, max_iterations: 3, budget: 0.4}
part: {min_thickness: 1.0, pitch: 10.0}
solver:
  petsc_options: {}
