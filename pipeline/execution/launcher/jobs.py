"""Making what workers are sent: each cube's ``Job``, and a list of the code that they must have."""

import os
from collections.abc import Sequence
from pathlib import Path

from pipeline.execution.protocol import Job, Shipment, expectation
from pipeline.execution.worker import tasks as worker
from pipeline.identity.fingerprints import code_digests, digest, modules_of, runs_user_code
from pipeline.identity.sources import Sources
from pipeline.plan.cube_plan import CubePlan


def jobs_for(
    plans: Sequence[CubePlan], sources: Sources, run: str, out: Path
) -> tuple[dict[str, Job], bytes]:
    """Return each cube's job, and the ``expectation``: the modules that workers must have."""
    modules = sources.closure([worker.__name__])
    for plan in plans:
        modules |= modules_of(plan.cube, sources)
    # All cubes share one shipment, or a worker would reload it whenever it changes cube.
    shipped = tuple(source for source in modules.values() if not sources.is_installed(source))
    inputs = [list(plan.inputs.values()) for plan in plans]
    forced = [run for plan in plans if plan.options.force]  # so that a forced run compiles anew
    version = digest([code_digests(modules.values()), inputs, forced])
    shipment = Shipment(run, version[:20], shipped)
    jobs = {
        plan.cube.name: Job(
            plan.cube.study.module,
            plan.cube.study.replicated,
            plan.cube.settings,
            shipment if runs_user_code(plan.cube) else None,
            {str(path): content for path, content in plan.inputs.items()},
            plan.cube.timeout,
            plan.cube.name,
            os.path.realpath(out),
            keywords=plan.keywords,
        )
        for plan in plans
    }
    return jobs, expectation(filter(sources.is_installed, modules.values()))
