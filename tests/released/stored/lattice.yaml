mesh:
  box: {size: [20, 20, 20], divisions: 2, cells: hexahedra}
material: {E: 70 GPa, nu: 0.33, density: 2.7 g/cm3, strength: 300 MPa}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: z}}
loads:
  - {surface: {plane: {point: [0, 0, 20], normal: z}}, force: [200, 0, -1000]}
optimizer: {method: lattice, budget: 40%, max_iterations: 3}
part: {pitch: 10, min_thickness: 1}
