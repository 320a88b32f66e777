# yaml-language-server: $schema=../docs/case.schema.json
# A hollow shaft, held at its flange and driven at its collar.
# Its material axes are radial (1), hoop (2) and axial (3).
mesh:
  file: shaft.step
  size: 6
  order: 2
material:
  E: {start: 40 GPa, min: 10 GPa, max: 110 GPa}
  poisson: {nu: 0.33}
  axes: {cylindrical: {center: [0, 0, 0], axis: z}}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: z}}
load_cases:
  - name: torque
    loads:
      - {surface: {group: 8}, moment: [0, 0, 300 N*m]}
  - name: belt pull
    loads:
      - {surface: {group: 8}, force: [2 kN, 0, 0]}
keep:
  - cells: {group: 8}
