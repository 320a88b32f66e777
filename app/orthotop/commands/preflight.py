"""Before the first solve: the steps towards a part that don't depend on its design. Collective."""

from orthotop.base.errors import EntryError
from orthotop.base.parallel import failing_together
from orthotop.case.schema import part_kind
from orthotop.geometry.errors import GeometryError, MeshError
from orthotop.geometry.isolation import MesherStopped, library
from orthotop.optimization.problem import Problem
from orthotop.part.errors import OutOfTime, PartError, explaining_failures
from orthotop.part.job import Job


def preflight(problem: Problem, job: Job, is_checked: bool = True) -> None:
    """Refuse a case whose design could not become a part, or whose part could not be checked.

    It closes the design space's surface, cuts out the kept regions and the voids, and carries the
    supports and loads over, just as the making of the part will.

    Raises:
        EntryError: With the cause.
    """
    if not part_kind(problem.case):
        return
    try:
        phase = job.interruption.stopwatch.phase("part")
        with phase, failing_together(job.comm), explaining_failures():
            (_for_walls if part_kind(problem.case) == "walls" else _for_solid)(
                problem, job, is_checked
            )
    except OutOfTime:
        return  # the run is about to stop and save
    except MesherStopped:
        raise
    except MeshError as error:
        raise EntryError(f"no part can be made of it: {error.message}", "mesh", "file") from None
    except GeometryError as error:
        message = f"no checked part can be made of this case: {error}"
        raise EntryError(message, "optimizer", "method") from None


def _for_solid(problem: Problem, job: Job, is_checked: bool) -> None:
    # Late, since only a part needs the packages of the [cad] extra.
    from orthotop.part.solid.ordering import order_of

    order = order_of(problem, None, job)

    def rehearse() -> None:
        library("mmgpy._mmgpy")
        order.stock()
        faults = [order.deck and order.deck.fault, *(area.fault for area in order.areas)]
        if is_checked and (fault := next(filter(None, faults), None)):
            raise PartError(fault)

    job.alone(rehearse)


def _for_walls(problem: Problem, job: Job, is_checked: bool) -> None:
    from orthotop.part.walls.check.checking import refuse_narrow_slots
    from orthotop.part.walls.check.solids import materials_of
    from orthotop.part.walls.ordering import order_of

    order = order_of(problem, None, job)

    def rehearse() -> None:
        stock = order.stock(job.tick)
        if is_checked:
            materials_of(problem, order.solid)
            refuse_narrow_slots(stock, order.sizes, problem.case.optimizer.budget or 1)

    job.alone(rehearse)
