name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Build the images
        run: |
          docker build -f containers/Dockerfile -t orthotop .
          docker build -f containers/Dockerfile -t orthotop:test --target test .
      - name: Run the torsion case into a mounted folder
        run: |
          mkdir results
          docker run --rm --init --shm-size=1g --user "$(id -u):$(id -g)" \
            -v "$PWD/results:/opt/orthotop/results" \
            orthotop mpirun -n 8 python run.py cases/torsion.yaml
          grep '"status": "converged"' results/torsion/summary.json
      - name: Run .ci/run
        run: docker run --rm --init --shm-size=1g orthotop:test .ci/run
