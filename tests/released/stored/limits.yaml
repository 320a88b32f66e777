mesh:
  box: {size: [40, 8, 20], divisions: [10, 2, 5], cells: hexahedra}
material: {E: 70 GPa, nu: 0.33, density: 2.7 g/cm3, strength: 300 MPa}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: x}}
loads:
  - {surface: {box: {min: [40, 0, 8], max: [40, 8, 12]}}, force: [0, 0, -300]}
optimizer: {method: solid, limits: {displacement: 0.035, safety_factor: 2}, max_iterations: 20}
part: {min_thickness: 6}
