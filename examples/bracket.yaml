# yaml-language-server: $schema=../docs/case.schema.json
# A bracket bolted to a wall, with a pin through its eye. docs/tutorial.md goes through it.
mesh:
  file: bracket.step
  size: 5
  order: 2
material:
  E: {start: 40 GPa, min: 10 GPa, max: 110 GPa}
  poisson: {nu: 0.33}
supports:
  - surface: &bolts [{group: 6}, {group: 7}, {group: 8}, {group: 9}]
load_cases:
  - name: hanging
    loads:
      - {surface: {group: 18}, force: [0, 0, -3 kN]}
  - name: sideways
    weight: 0.5
    loads:
      - {surface: {group: 18}, force: [0, 800, 0]}
  - name: twisting
    weight: 0.5
    loads:
      - {surface: {group: 18}, moment: [50 N*m, 0, 0]}
keep:
  - cells: *bolts  # the cells that touch those faces
  - cells: {cylinder: {start: [90, -12, 18], end: [90, 12, 18], radius: 12}}
