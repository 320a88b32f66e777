# The case as orthotop ran it, in mm, N and MPa.
format_version: 1
mesh:
  box:
    size: [60.0, 20.0, 30.0]
    divisions: [4, 2, 2]
  order: 1
material:
  E: {start: 200000.0, min: 50000.0, max: 500000.0}
  G: {start: 76923.07692307692, min: 19230.76923076923, max: 192307.6923076923}
  poisson: {rule: fixed, nu: 0.3, margin: 0.05}
  axes:
    first: [1.0, 1.0, 0.0]
    second: [-1.0, 1.0, 0.0]
supports:
- surface:
    plane:
      point: [0.0, 0.0, 0.0]
      normal: [1.0, 0.0, 0.0]
  displacement: {x: 0.0, y: 0.0, z: 0.0}
load_cases:
- name: down
  weight: 1.0
  loads:
  - surface:
      plane:
        point: [60.0, 0.0, 0.0]
        normal: [1.0, 0.0, 0.0]
    force: [0.0, 200.0, -1000.0]
- name: twist
  weight: 0.5
  loads:
  - surface:
      plane:
        point: [60.0, 0.0, 0.0]
        normal: [1.0, 0.0, 0.0]
    moment: [20000.0, 0.0, 0.0]
keep:
- cells:
    box:
      min: [45.0, 0.0, 0.0]
      max: [60.0, 20.0, 15.0]
  moduli: max
optimizer: {method: complementary, k: 10.0, tolerance: 0.0, patience: 2, max_iterations: 3}
solver:
  petsc_options: {}
