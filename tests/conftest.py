import itertools
import json
import os
import subprocess

from orthotop.base.environment import SLEEPING_RANKS

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.update(SLEEPING_RANKS)  # since tests run side by side

import pytest
from hypothesis import settings

import orthotop
from fork_server import fork_meshers
from helpers import cantilever
from orthotop.base.garbage import collect_garbage_rarely
from orthotop.geometry import isolation
from orthotop.solver import coarsening, linear

collect_garbage_rarely()
fork_meshers()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=200
)
settings.load_profile("seeded")

LONGEST = (
    *("test_installing", "test_limit_runs", "test_reference", "test_paraview", "test_parts"),
    *(
        "test_parallel",
        "test_wall_parts",
        "test_mesh_formats",
        "test_stress_rule",
        "test_checkpoints",
    ),
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Start the long files first and end with the quick ones, so that no worker finishes alone."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: (places.get(item.path.stem, len(places)), item.path not in slow))


@pytest.fixture
def fresh_meshers(monkeypatch):
    """Start each mesher as the product does, in a new interpreter."""
    monkeypatch.setattr(isolation, "subprocess", subprocess)


@pytest.fixture
def unrefined(monkeypatch):
    """Check a solid part on its first mesh alone, where its peaks of stress don't matter."""
    monkeypatch.setattr("orthotop.part.solid.discretisation.REFINEMENTS", 0)


@pytest.fixture
def everything_is_large(monkeypatch):
    """Solve small problems as large ones are."""
    monkeypatch.setattr(linear, "GAMG_UNKNOWNS", 0)
    monkeypatch.setattr(linear, "INEXACT_UNKNOWNS", 0)
    monkeypatch.setattr(coarsening, "COARSEST", 100)
    monkeypatch.setattr(coarsening, "LARGEST_COARSEST", 100)


@pytest.fixture
def case_file(tmp_path):
    """Write the cantilever, with whole sections replaced, and return its path."""
    numbers = itertools.count()

    def write(**sections):
        path = tmp_path / f"case{next(numbers)}.yaml"
        path.write_text(json.dumps(cantilever(**sections), indent=1, default=str))
        return path

    return write


@pytest.fixture
def make_case(case_file):
    def make(*overrides, **sections):
        return orthotop.load_case(case_file(**sections), overrides)

    return make
