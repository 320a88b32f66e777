"""Going through a case step by step, so that all that precedes a fault is still shown."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from mpi4py import MPI

from orthotop.base.arrays import Mask
from orthotop.base.environment import check_dolfinx
from orthotop.base.errors import EntryError, Warn
from orthotop.base.interruption import Interruption
from orthotop.base.parallel import on_root
from orthotop.base.stopwatch import Stopwatch
from orthotop.base.warning_log import WarningLog
from orthotop.case.advice import unused_entries
from orthotop.case.mesh import Mesh
from orthotop.case.schema import Case, loads_of, part_kind, source_of
from orthotop.case.source import CaseSource
from orthotop.commands.preflight import preflight
from orthotop.domain.building import build_domain
from orthotop.domain.domain import Domain
from orthotop.domain.selection import listing_empty_regions
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.conditions import load_cases_of, point_masses, supports_of
from orthotop.elasticity.from_deck.main_material import with_deck_material
from orthotop.elasticity.from_deck.materials import cell_axes
from orthotop.elasticity.keeping import kept_cells, sections_of
from orthotop.elasticity.loading import loadings_of
from orthotop.optimization.building import check_design, problem_on
from orthotop.optimization.mass import with_budget_as_share
from orthotop.part.job import Job
from orthotop.part.pipeline import Pipeline
from orthotop.report.check import listing
from orthotop.report.check.page import write_check_page
from orthotop.report.check.picture import draw
from orthotop.report.check.scene import SceneBuilder


class Check:
    """Says what it finds line by line, and shows it in check.png and check.html. Collective."""

    def __init__(self, comm: MPI.Comm, out: Path, say: Callable[[str], None], warn: Warn) -> None:
        self._comm, self._out, self._print = comm, out, say
        self._lines: list[str] = []
        self._warn = WarningLog(warn if comm.rank == 0 else None)

    def mesh(self, settings: Mesh, source: CaseSource) -> None:
        """Check a mesh file on its own."""
        self._draw(self._look_at_mesh(settings, source), source)

    def case(self, case: Case) -> None:
        self._warn(*unused_entries(case))
        scene = self._look_at_mesh(case.mesh, source_of(case))
        try:
            with listing_empty_regions(scene.nodes.domain, case):
                self._look_at_conditions(case, scene)
        except EntryError as fault:
            error = source_of(case).locate(fault)
            self._draw(scene, source_of(case), str(error).splitlines())
            raise error from None
        self._draw(scene, source_of(case))
        self._say_line("The case is ready to run.")

    def _look_at_mesh(self, settings: Mesh, source: CaseSource) -> SceneBuilder:
        check_dolfinx()
        try:
            domain, settings = build_domain(settings, self._comm, self._warn)
        except EntryError as fault:
            raise source.locate(fault) from None
        scene = SceneBuilder(Nodes(domain), settings)
        self._say("Mesh", listing.about_mesh(scene.nodes, settings))
        listed = listing.faces(domain, scene.groups, scene.faces.kinds if scene.faces else ())
        self._say("Faces" if settings.is_cad else "Groups of facets", listed)
        self._say("Holes", scene.faces.about_holes() if scene.faces else ())
        self._say("Other groups", listing.other_groups(domain))
        return scene

    def _look_at_conditions(self, case: Case, scene: SceneBuilder) -> None:
        nodes, domain, warn = scene.nodes, scene.nodes.domain, self._warn
        case = with_deck_material(case, domain, warn)
        self._say("Regions", listing.regions(domain, case, warn))
        kept = self._look_at_kept_cells(case, scene)
        all_supports, load_cases = supports_of(nodes, case, warn), []
        scene.add_supports(all_supports[0])
        self._say(
            "Supports" if case.supports or case.load_cases else "Supports of the deck",
            listing.supports(nodes, all_supports),
        )
        masses = point_masses(nodes, case, all_supports[0].joints, warn)
        scene.add_masses(masses)
        self._say("Masses", listing.point_masses(masses))
        for load_case in load_cases_of(nodes, case, all_supports, warn):
            load_cases.append(load_case)
            scene.add_load_case(load_case, dict(loads_of(case)))
            self._say(listing.load_case_title(load_case), listing.resultants(nodes, load_case))
        cell_axes(domain, case, warn)
        loadings_of(nodes, load_cases, warn)
        self._say("Material", listing.material(domain, with_budget_as_share(case, domain), kept))
        check_design(domain, case, warn)
        if part_kind(case):
            self._look_at_the_part(domain, with_budget_as_share(case, domain))

    def _look_at_the_part(self, domain: Domain, case: Case) -> None:
        stopwatch = Stopwatch()
        problem = problem_on(domain, case, stopwatch, self._warn)
        preflight(
            Pipeline(problem), Job(self._comm, Interruption(stopwatch), self._print, self._warn)
        )
        problem.destroy()

    def _look_at_kept_cells(self, case: Case, scene: SceneBuilder) -> dict[str, Mask]:
        domain, kept = scene.nodes.domain, {}
        for index, keep in enumerate(case.keep):
            kept[f"keep.{index}"] = cells = kept_cells(domain, case, index, self._warn)
            scene.add_kept(cells, "kept void or at the minimum" if keep.moduli == "min" else "kept")
        for section in sections_of(domain, case, self._warn):
            scene.add_kept(section.cells, "another material")
        return kept

    def _draw(self, builder: SceneBuilder, source: CaseSource, errors: Sequence[str] = ()) -> None:
        scene, picture, page = builder.gathered(), self._out / "check.png", self._out / "check.html"
        remarks = [*(f"Error: {line}" for line in errors), *self._warn.texts]

        def write() -> None:
            assert scene is not None
            draw(scene, picture)
            write_check_page(scene, page, source.path.name, self._lines, remarks, self._warn)

        on_root(self._comm, write)
        self._say_line(f"\nThe picture is {picture}.")
        self._say_line(f"To turn the part and click its faces, open {page}.")

    def _say_line(self, line: str) -> None:
        self._lines.append(line)
        self._print(line)

    def _say(self, title: str, lines: Iterable[str]) -> None:
        for number, line in enumerate(lines):
            if number == 0:
                self._say_line(f"\n{title}")
            self._say_line(f"  {line}")
