#!/usr/bin/env bash
# Runs the examples, and draws the tutorial's pictures. Needs an active .venv, ParaView and xvfb.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# ParaView has a Python of its own.
draw() { PATH=/usr/bin:/bin xvfb-run -a pvpython docs/images/draw.py "$@"; }

for case in examples/bracket.yaml examples/shaft.yaml; do
    scripts/run "$case" --out "$work/$(basename "$case" .yaml)" | tail -n 5
done
draw "$work/bracket" docs/images/bracket.png E1 E3 G13
draw "$work/shaft" docs/images/shaft.png G23 E3 E1 --cut

# The first two rows of the picture: the faces, and the first load case.
scripts/run check examples/bracket-solid.yaml --out "$work" --quiet
python -c 'import sys; from PIL import Image
Image.open(sys.argv[1]).crop((0, 0, 1600, 1280)).save(sys.argv[2], optimize=True)' \
    "$work/check.png" docs/images/bracket-check.png
