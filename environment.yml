# For those who have conda, mamba or micromamba. From the checkout:
#
#     conda env create -f environment.yml && conda activate orthotop
#
# scripts/lock makes the lock of scripts/setup from the same list.
name: orthotop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=real*
  - adios2=*=mpi_mpich*
  - c-compiler
  - pip
  - pip:
      - adios4dolfinx==0.11.0
      - --editable .[cad]
