# yaml-language-server: $schema=../docs/case.schema.json
# The bracket of bracket-solid.yaml as graded walls, with holes through which the powder leaves.
mesh:
  file: bracket.step
  size: 3
material: {E: 114 GPa, nu: 0.34, density: 4.43 g/cm3, strength: 880 MPa}
supports:
  - {name: bolts, surface: &bolts {group: [6, 7, 8, 9]}}
load_cases:
  - name: hanging
    loads:
      - {surface: &eye {group: 18}, force: [0, 0, -3 kN], spread: bearing}
  - name: sideways
    weight: 0.5
    loads:
      - {surface: *eye, force: [0, 800, 0]}
keep:
  - {surface: *bolts, thickness: 3 mm}
  - {surface: *eye, thickness: 4 mm}
optimizer: {method: lattice, budget: 200 g}
part: {pitch: 6, min_thickness: 0.8, drain: 2}
