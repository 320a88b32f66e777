"""Choosing one of the meshes in a file."""

from collections.abc import Sequence

from orthotop.geometry.errors import MeshError


def chosen(names: Sequence[str], wanted: str | None) -> int:
    """Return the place of the mesh that `mesh.name` gives, by its name or its number from 1."""
    labels = [name.strip() for name in names]
    if wanted is None and len(labels) == 1:
        return 0
    if wanted is not None and labels.count(wanted) == 1:
        return labels.index(wanted)
    if wanted in (numbers := [str(n + 1) for n in range(len(labels))]):
        return numbers.index(str(wanted))
    listed = ", ".join(
        f"{n} '{label[:80]}'" for n, label in zip(numbers[:20], labels, strict=False)
    )
    raise MeshError(
        f"it holds {len(labels)} mesh(es): {listed}; give the name or number of one as mesh.name"
    )
