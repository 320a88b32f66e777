"""A made-up checkpoint whose every entry follows from the number of its cell."""

import numpy as np

from orthotop.results.checkpoint.file import Checkpoint

BACKENDS = ("adios2", "hdf5")


def made_up(problem, step):
    cells = problem.domain.mesh.topology.original_cell_index + step
    method = {
        "one number": np.sin(cells),
        "flags": cells[:, None] % [2, 3, 5] == 0,
        "too long for a double": 2**62 + cells,
        "single": (cells / 7).astype(np.float32),
        "tensors/transposed": (cells[:, None, None] * np.arange(6.0).reshape(2, 3)).swapaxes(1, 2),
        "not finite": np.array([np.nan, np.inf, -0.0])[cells % 3],
    }
    energy = cells[:, None] * 10.0 + np.arange(6)
    return Checkpoint((1 / 3,) * step, ("a row\n",) * step, ("5 µm",), energy, method)


def step_of(loaded, problem):
    """Return which made-up checkpoint this is, after checking every bit of it."""
    step = len(loaded.history)

    def plain(checkpoint):
        arrays = {"energy": checkpoint.energy, **checkpoint.method}
        bits = {name: (rows.dtype, rows.shape, rows.tobytes()) for name, rows in arrays.items()}
        return checkpoint.history, checkpoint.rows, checkpoint.warnings, bits

    assert plain(loaded) == plain(made_up(problem, step))
    return step


def content_of(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
