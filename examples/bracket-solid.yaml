# yaml-language-server: $schema=../docs/case.schema.json
# The bracket as a titanium part of 200 g: bolted to a wall, with a pin through its eye.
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
optimizer: {method: solid, budget: 200 g}
