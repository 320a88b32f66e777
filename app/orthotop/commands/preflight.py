"""Before the first solve: the steps towards a part that don't depend on its design. Collective."""

from orthotop.base.errors import EntryError
from orthotop.base.parallel import failing_together
from orthotop.case.schema import part_kind
from orthotop.geometry.errors import GeometryError, MeshError
from orthotop.geometry.isolation import MesherStopped
from orthotop.part.errors import OutOfTime, explaining_failures
from orthotop.part.job import Job
from orthotop.part.pipeline import Pipeline


def preflight(pipeline: Pipeline, job: Job, is_checked: bool = True) -> None:
    """Refuse a case whose design could not become a part, or whose part could not be checked.

    That closes the design space's surface, cuts out the kept regions and the voids, and carries
    the supports and loads over. The pipeline keeps the result for its parts.

    Raises:
        EntryError: With the cause.
    """
    if not part_kind(pipeline.problem.case):
        return
    try:
        phase = job.interruption.stopwatch.phase("part")
        with phase, failing_together(job.comm), explaining_failures():
            pipeline.kind.prepare(job, is_checked)
    except OutOfTime:
        return  # the run is about to stop and save
    except MesherStopped:
        raise
    except MeshError as error:
        raise EntryError(f"no part can be made of it: {error.message}", "mesh", "file") from None
    except GeometryError as error:
        message = f"no checked part can be made of this case: {error}"
        raise EntryError(message, "optimizer", "method") from None
