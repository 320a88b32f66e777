"""Design stiff, functionally graded parts: six orthotropic moduli for every cell.

The names in `__all__` are the whole public interface. Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from orthotop.base.errors import InputError, OrthotopError, SolverError

if TYPE_CHECKING:
    from orthotop.case.files import load_case
    from orthotop.case.schema import Case
    from orthotop.commands.interface import optimize
    from orthotop.results.result import Result

__version__ = "0.1.0"
__all__ = ["Case", "InputError", "OrthotopError", "Result", "SolverError", "load_case", "optimize"]

# Imported on first use, so that reading a case starts neither MPI nor DOLFINx.
_MODULES = {
    "Case": "case.schema",
    "load_case": "case.files",
    "optimize": "commands.interface",
    "Result": "results.result",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'orthotop' has no attribute '{name}'")
    return getattr(importlib.import_module(f"orthotop.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
