# A cantilever by SIMP with a penalty and a filter, loaded on a strip along the lower edge of its tip.
mesh:
  box: {size: [120, 20, 60], divisions: [36, 6, 18]}
material:
  E: {start: 100 GPa, min: 0.2 GPa, max: 200 GPa}
  poisson: {nu: 0.3}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: x}}
loads:
  - surface: {box: {min: [120, 0, 0], max: [120, 20, 10]}}
    force: [0, 0, -1 kN]
optimizer:
  method: simp
  budget: 0.3
  penalty: 3
  filter_radius: 7
