mesh:
  box: {size: [60, 20, 30], divisions: [4, 2, 2]}
material:
  E: {start: 200 GPa, min: 50 GPa, max: 500 GPa}
  poisson: {rule: fixed, nu: 0.3}
  axes: {first: [1, 1, 0], second: [-1, 1, 0]}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: x}}
load_cases:
  - name: down
    loads: [{surface: {plane: {point: [60, 0, 0], normal: x}}, force: [0, 200, -1000]}]
  - name: twist
    weight: 0.5
    loads: [{surface: {plane: {point: [60, 0, 0], normal: x}}, moment: [20 N*m, 0, 0]}]
keep:
  - cells: {box: {min: [45, 0, 0], max: [60, 20, 15]}}
optimizer: {method: complementary, k: 10, tolerance: 0, max_iterations: 6}
