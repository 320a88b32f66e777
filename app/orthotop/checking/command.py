"""Going through a case step by step, so that all that precedes a fault is still shown."""

from collections.abc import Callable, Iterable
from pathlib import Path

from mpi4py import MPI

from orthotop.case.advice import unused_entries
from orthotop.case.mesh import Mesh
from orthotop.case.schema import Case, source_of
from orthotop.case.source import Source
from orthotop.checking import listing
from orthotop.checking.picture import draw
from orthotop.checking.scene import SceneBuilder
from orthotop.elasticity.loading import build_loadings, load_cases_of, supports_of
from orthotop.elasticity.spaces import Nodes
from orthotop.environment import check_dolfinx
from orthotop.errors import EntryError, Warn
from orthotop.geometry.axes import material_axes
from orthotop.geometry.building import build_part
from orthotop.geometry.selection import select
from orthotop.parallel import on_root
from orthotop.problem import check_design


class Check:
    """Says what it finds line by line, and draws it in `out`/check.png. Collective."""

    def __init__(self, comm: MPI.Comm, out: Path, say: Callable[[str], None], warn: Warn) -> None:
        self._comm, self._picture, self._say_line, self._warn_user = (
            comm,
            out / "check.png",
            say,
            warn,
        )
        self._warnings: set[str] = set()

    def mesh(self, settings: Mesh, source: Source) -> None:
        """Check a mesh file on its own."""
        self._draw(self._look_at_mesh(settings, source))

    def case(self, case: Case) -> None:
        for text in unused_entries(case):
            self._warn(text)
        scene = self._look_at_mesh(case.mesh, source_of(case))
        try:
            self._look_at_conditions(case, scene)
        except EntryError as fault:
            self._draw(scene)
            raise source_of(case).locate(fault) from None
        self._draw(scene)
        self._say_line("The case is ready to run.")

    def _look_at_mesh(self, settings: Mesh, source: Source) -> SceneBuilder:
        check_dolfinx()
        try:
            part, settings = build_part(settings, self._comm, self._warn)
        except EntryError as fault:
            raise source.locate(fault) from None
        scene = SceneBuilder(Nodes(part))
        self._say("Mesh", listing.about_mesh(scene.nodes, settings))
        self._say(
            "Faces" if settings.is_cad else "Groups of facets", listing.faces(part, scene.faces)
        )
        self._say("Other groups", listing.other_groups(part))
        return scene

    def _look_at_conditions(self, case: Case, scene: SceneBuilder) -> None:
        nodes, part, warn = scene.nodes, scene.nodes.part, self._warn
        self._say("Regions", listing.regions(part, case, warn))
        for index, keep in enumerate(case.keep):
            scene.add_kept(select(part, keep, ("keep", index), warn).owned)
        held = supports_of(nodes, case, warn)[0].held
        scene.add_supports(held)
        self._say(
            "Supports" if case.supports else "Supports of the deck", listing.supports(nodes, held)
        )
        for load_case in load_cases_of(nodes, case, warn):
            scene.add_load_case(load_case)
            self._say(listing.load_case_title(load_case), listing.resultants(nodes, load_case))
        if case.material.axes:
            material_axes(part, case.material.axes, warn)
        build_loadings(nodes, case, warn)
        check_design(part, case, warn)

    def _draw(self, builder: SceneBuilder) -> None:
        scene = builder.gathered()
        on_root(self._comm, lambda: draw(scene, self._picture) if scene else None)
        self._say_line(f"\nThe picture is {self._picture}.")

    def _say(self, title: str, lines: Iterable[str]) -> None:
        for number, line in enumerate(lines):
            if number == 0:
                self._say_line(f"\n{title}")
            self._say_line(f"  {line}")

    def _warn(self, text: str) -> None:
        if text not in self._warnings and self._comm.rank == 0:
            self._warn_user(text)
        self._warnings.add(text)
