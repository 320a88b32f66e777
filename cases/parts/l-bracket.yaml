# An L that hangs from its top. Stiffness alone would keep the sharp inner corner; a limit on the
# stress makes the part leave it.
mesh:
  box: {size: [100, 100, 20], divisions: [50, 50, 10], cells: hexahedra}
material: {E: 70 GPa, nu: 0.33, density: 2.7 g/cm3, strength: 300 MPa}
supports:
  - {name: top, surface: {box: {min: [0, 100, 0], max: [40, 100, 20]}}}
loads:
  - {surface: {box: {min: [100, 30, 0], max: [100, 40, 20]}}, force: [0, -6 kN, 0]}
keep:
  - {cells: {box: {min: [40, 40, 0], max: [100, 100, 20]}}, moduli: min}   # cuts the L from the box
  - {cells: {box: {min: [94, 30, 0], max: [100, 40, 20]}}}                 # the pad under the load
optimizer:
  method: solid
  limits: {safety_factor: 1.5}
part: {min_thickness: 4}
