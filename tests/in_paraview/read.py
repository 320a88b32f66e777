"""For pvpython: read each file of JOBS with one of ParaView's readers, and write what it saw.

For each time and cell, that is the cell data, and the position and the point data at one place
inside the cell, by VTK's own shape functions.
"""

import json
import sys
from pathlib import Path

from paraview import servermanager, simple
from vtkmodules.vtkCommonCore import reference

PLACE = (0.15, 0.25, 0.35)
FILE_KEYS = {"XDMFReader": "FileNames"}


def arrays(data):
    return [data.GetArray(n) for n in range(data.GetNumberOfArrays())]


def look(grid):
    seen = {"types": sorted({grid.GetCellType(n) for n in range(grid.GetNumberOfCells())})}
    for n in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(n)
        position, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), PLACE, position, weights)
        seen.setdefault("position", []).append(position)
        for array in arrays(grid.GetCellData()):
            seen.setdefault(array.GetName(), []).append(array.GetTuple(n))
        for array in arrays(grid.GetPointData()):
            rows = [array.GetTuple(cell.GetPointId(k)) for k in range(len(weights))]
            seen.setdefault(array.GetName(), []).append(
                [sum(map(float.__mul__, weights, column)) for column in zip(*rows, strict=True)]
            )
    return seen


def read(reader, path):
    source = getattr(simple, reader)(**{FILE_KEYS.get(reader, "FileName"): [path]})
    source.UpdatePipelineInformation()
    times, steps = source.TimestepValues, []
    for time in [times] if isinstance(times, float) else list(times or [None]):
        source.UpdatePipeline(time)
        steps.append((time, look(servermanager.Fetch(source))))
    simple.Delete(source)
    return steps


jobs = Path(sys.argv[1])
seen = {name: read(*job) for name, job in json.loads(jobs.read_text()).items()}
jobs.with_name("seen.json").write_text(json.dumps(seen))
