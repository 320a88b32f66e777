mesh: {file: bar.inp}
material:
  E: {start: 100 GPa, min: 1 GPa, max: 200 GPa}
  poisson: {nu: 0.3}
optimizer: {method: simp, budget: 0.4, penalty: 3, filter_radius: 15, tolerance: 0, max_iterations: 6}
