# The tutorial's bracket in quadratic tetrahedra, solved once under four load cases.
# Its regions are shapes, so that it also takes the mesh of a part that was cut from the bracket.
mesh: {file: ../../examples/bracket.step, size: 1.8, order: 2}
material:
  E: {start: 110 GPa, min: 10 GPa, max: 110 GPa}
  poisson: {nu: 0.33}
supports:
  - surface:
      - {cylinder: {start: [0.01, 20, 28], end: [9.99, 20, 28], radius: 4.5}}
      - {cylinder: {start: [0.01, -20, 28], end: [9.99, -20, 28], radius: 4.5}}
      - {cylinder: {start: [0.01, 20, -28], end: [9.99, 20, -28], radius: 4.5}}
      - {cylinder: {start: [0.01, -20, -28], end: [9.99, -20, -28], radius: 4.5}}
load_cases:
  - name: hanging
    loads:
      - surface: &eye {cylinder: {start: [90, -11.99, 18], end: [90, 11.99, 18], radius: 8}}
        force: [0, 0, -3 kN]
  - {name: sideways, loads: [{surface: *eye, force: [0, 800, 0]}]}
  - {name: twisting, loads: [{surface: *eye, moment: [50 N*m, 0, 0]}]}
  - {name: pulling, loads: [{surface: *eye, force: [3 kN, 0, 0]}]}
optimizer: {max_iterations: 0}
