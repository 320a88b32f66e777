# yaml-language-server: $schema=../docs/case.schema.json
# The lightest titanium bracket that holds a clevis pin on four bolts, under four load cases.
mesh:
  file: clevis.step
  size: 3
material: {E: 114 GPa, nu: 0.34, density: 4.43 g/cm3, strength: 880 MPa}
supports:
  - {name: bolts, surface: &bolts {group: [6, 7, 8, 9]}}
load_cases:
  - name: up
    loads:
      - {surface: &pin {group: [28, 35]}, spread: rigid, force: [0, 0, 64 kN]}
  - name: out
    loads:
      - {surface: *pin, spread: rigid, force: [-60 kN, 0, 0]}
  - name: slanted
    loads:
      - {surface: *pin, spread: rigid, force: {size: 72 kN, direction: [-2, 0, 3]}}
  - name: twisted
    loads:
      - {surface: *pin, spread: rigid, moment: [0, 0, 900 N*m]}
keep:
  - {surface: *bolts, thickness: 4 mm}
  - {surface: *pin, thickness: 4 mm}
  # A tie, since the pin alone would join the two sides.
  - cells: {cylinder: {start: [58, -20, 4], end: [58, 20, 4], radius: 3.5}}
optimizer:
  method: solid
  limits: {safety_factor: 2, displacement: 0.25 mm}
part: {min_thickness: 5}
