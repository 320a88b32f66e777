# The case as orthotop ran it, in mm, N and MPa.
format_version: 1
mesh:
  box:
    size: [40.0, 8.0, 20.0]
    divisions: [10, 2, 5]
    cells: hexahedra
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
      normal: [1.0, 0.0, 0.0]
  displacement: {x: 0.0, y: 0.0, z: 0.0}
loads:
- surface:
    box:
      min: [40.0, 0.0, 8.0]
      max: [40.0, 8.0, 12.0]
  force: [0.0, 0.0, -300.0]
keep: []
optimizer:
  method: solid
  k: 20.0
  tolerance: 0.001
  patience: 2
  max_iterations: 20
  limits:
    safety_factor: 2.0
    displacement:
    - {max: 0.035}
part: {min_thickness: 6.0}
solver:
  petsc_options: {}
