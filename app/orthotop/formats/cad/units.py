"""A CAD file's own unit against the case's `mesh.unit`. Both are in mm."""

from orthotop.base.errors import Warn


def warn_if_overridden(declared: float, unit: float, warn: Warn) -> bool:
    """Warn if the two differ, and return whether they do."""
    if differs := abs(unit / declared - 1) > 1e-9:
        warn(
            f"it declares a unit of {declared:g} mm, and mesh.unit makes that {unit:g} mm. "
            "Remove mesh.unit unless the file is wrong."
        )
    return differs
