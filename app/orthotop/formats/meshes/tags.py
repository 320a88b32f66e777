"""Groups in formats that have only arrays of whole numbers to mark them."""

from collections.abc import Sequence

MAX_TAGS = 1000
"""An array with more different values than this numbers its entries, and marks no groups."""

_USUAL_ARRAYS = ("gmsh:physical", "CellEntityIds")


def tag_names(array: str, value: int, rivals: Sequence[str]) -> list[str]:
    """Return the names of a group: ARRAY=VALUE, and the bare value if this is the main array.

    Args:
        rivals: The arrays that could be the main one.
    """
    usual = [name for name in _USUAL_ARRAYS if name in rivals]
    is_main = usual[:1] == [array] or list(rivals) == [array]
    return [f"{array}={value}", str(value)] if is_main else [f"{array}={value}"]
