"""Building the laws on the axis ``data`` in the launcher, which otherwise runs no user's code.

This has two purposes. A law that cannot be built is refused before any work begins. And when a
sweep names a new level, the true quantiles at that level are stored without fitting anything again.
"""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pipeline.grid.options import is_users
from pipeline.identity.fingerprints import digest
from pipeline.identity.sources import Sources
from pipeline.identity.user_code import UserCode, simulating_functions
from pipeline.plan.cube_plan import CubePlan
from pipeline.studies.settings import LEVELS, TRUE_QUANTILES
from pipeline.sweep.description import Cube
from pipeline.sweep.keys import at_key


def code_of(label: str, sources: Sources) -> str:
    """Return a hash of a user's law's code, or "" for a built-in law."""
    return digest(UserCode.of(label, sources).digests)[:16] if is_users(label) else ""


def require_laws(cube: Cube, sources: Sources) -> None:
    """Raise an error if a law on the cube's axis ``data`` cannot be built."""
    for label in cube.axes.get("data", ()) if cube.study.draws_from_any_law else ():
        _quantiles(cube, label, [], sources)


def with_true_quantiles(plan: CubePlan, sources: Sources) -> CubePlan:
    """Check the cube's laws, and return the plan with their true quantiles in its attributes.

    Stored quantiles are reused unless the law's code or the inputs have changed, or a level is new.
    """
    cube, attributes = plan.cube, dict(plan.store_changes.attributes)
    laws = json.loads(attributes.get(TRUE_QUANTILES, "{}"))
    data = cube.axes.get("data", ()) if cube.study.draws_from_any_law else ()
    for label in [*data, *simulating_functions(cube, cube.axes)]:
        version = {"code": code_of(label, sources), "inputs": digest([*plan.inputs.values()])[:16]}
        version["checked"] = "by draws"  # Earlier releases stored their quantiles unchecked.
        known = laws.get(label, {})
        stored = known.get("quantiles", {}) if version.items() <= known.items() else None
        levels = {repr(level) for level in cube.levels if level not in LEVELS and label in data}
        if stored is None or levels - stored.keys():
            levels |= known.get("quantiles", {}).keys()
            quantiles = _quantiles(cube, label, sorted(levels), sources) if label in data else {}
            laws[label] = version | {"quantiles": quantiles}
    if laws:
        attributes[TRUE_QUANTILES] = json.dumps(laws, sort_keys=True)
    return replace(plan, store_changes=replace(plan.store_changes, attributes=attributes))


def _quantiles(cube: Cube, label: str, levels: list[str], sources: Sources) -> dict[str, float]:
    from pipeline.studies.data_laws import true_quantiles  # scipy.stats is slow to import

    with at_key(f"cubes.{cube.name}.data"), running(cube, [label], sources):
        values = true_quantiles(label, [float(level) for level in levels])
    return dict(zip(levels, values.tolist(), strict=True))


@contextmanager
def running(cube: Cube, labels: list[str], sources: Sources) -> Iterator[None]:
    """Let this process import the user's laws as a worker would, from the fingerprinted text."""
    from pipeline.execution.protocol import Job, Shipment
    from pipeline.execution.worker.user_code import importable

    roots = [name for law in filter(is_users, labels) for name in UserCode.of(law, sources).digests]
    modules = sources.closure(roots).values()
    shipped = [module for module in modules if not sources.is_installed(module)]
    run = uuid.uuid4().hex
    shipment = Shipment(run, run, tuple(shipped)) if shipped else None
    with importable(Job(cube.study.module, cube.study.replicated, cube.settings, shipment)):
        yield
