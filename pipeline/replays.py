"""``replay``: drawing one replicate of a stored simulation again."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, unknown
from pipeline.execution.launcher.laws import code_of, running
from pipeline.grid.axes import AXES, SAMPLING_AXES, Axes, as_studied
from pipeline.grid.selection import as_typed, select
from pipeline.identity.sources import Sources
from pipeline.identity.user_code import user_laws
from pipeline.plan.attributes import cube_described_by
from pipeline.store.reading import inspect, open_cube
from pipeline.store.status import Status
from pipeline.studies.replicates import rows_per_block
from pipeline.studies.settings import TRUE_QUANTILES, AccuracySettings
from pipeline.studies.simulation import contaminated_samples


def replay(
    out: str | os.PathLike[str],
    cube: str,
    /,
    replicate: int,
    *,
    code: str | os.PathLike[str] | None = None,
    **labels: Any,
) -> Floats:
    """Draw again the sample of one replicate of ``estimates``, ``accuracy`` or ``coverage``.

    Parameters
    ----------
    out : str or path
        The folder of results.
    cube : str
        The cube's name.
    replicate : int
        Its number from 0, as ``efsbp status`` gives it.
    code : str or path, optional
        The folder of the module with your own laws, if the cube has any. That code is run. By
        default it is looked for in the current folder, and in the two folders above ``out``.
    **labels
        The cell's label on each axis that decides the samples and has more than one.

    Returns
    -------
    ndarray
        The n values with their outliers, in the order in which estimators saw them, and before
        ``top`` selects from them.

    Raises
    ------
    efsbp.InputError
        If a label is missing or unknown, or your own law has been edited since the run.
    """
    described, axes, attributes = inspect(
        out, cube, lambda opened: (cube_described_by(opened), opened.axes, opened.attributes)
    )
    if not described or not isinstance(settings := described.settings, AccuracySettings):
        raise InputError(
            f"the cube {cube} holds the study {attributes.get('study')}. Only the samples of "
            "estimates, accuracy and coverage can be replayed."
        )
    most = settings.replicates if settings.target_se is None else settings.max_replicates
    if not isinstance(replicate, Integral) or not 0 <= int(replicate) < most:
        raise InputError(f"`replicate` must be from 0 to {most - 1}, not {replicate!r}")
    cell = _cell(axes, labels)
    status = open_cube(out, cube)["status"].sel({name: [cell[name]] for name in cell})
    if (status == Status.STALE.value).any() and not (status == Status.OK.value).any():
        raise InputError(
            "those cells are stale, and may be from other samples. Run the sweep again."
        )
    laws = user_laws(described, {name: (label,) for name, label in cell.items()})
    stored = json.loads(attributes.get(TRUE_QUANTILES, "{}"))
    folders = [Path(code)] if code else [Path.cwd(), *Path(out).absolute().parents[:2]]
    block, row = divmod(int(replicate), rows_per_block(cell["n"]))
    with running(described, laws, _unchanged_sources(laws, stored, folders)):
        return contaminated_samples(cell, settings, block)[row].copy()


def _cell(axes: Axes, labels: Mapping[str, Any]) -> dict[str, Any]:
    """Return the cell's labels on the axes that determine its samples.

    Labels on other axes, such as ``estimator``, are checked and then ignored.
    """
    for name in labels.keys() - axes.keys():
        raise unknown("dimension", name, axes)
    chosen = select(axes, {name: as_typed(label) for name, label in labels.items()})
    irrelevant = {"estimator", "top", *(["model"] if "data" in axes else [])}
    deciding = [name for name in axes if name in {*AXES, *SAMPLING_AXES} - irrelevant]
    for name in deciding:
        if len(chosen[name]) > 1:
            choices = ", ".join(map(str, chosen[name][:8]))
            raise InputError(f"give one `{name}` for the sample to replay. Choose from: {choices}.")
    return as_studied({name: chosen[name] for name in deciding}, {})[0]


def _unchanged_sources(laws: list[str], stored: Mapping[str, Any], folders: list[Path]) -> Sources:
    """Return the sources of the first folder in which the user's laws have their stored hashes."""
    for folder in folders:
        with suppress(InputError):
            sources = Sources(folder.absolute())
            if all(code_of(law, sources) == stored.get(law, {}).get("code") for law in laws):
                return sources
    if in_main := [law for law in laws if law.startswith("__main__:")]:
        raise InputError(
            f"{' and '.join(in_main)} came from a notebook or script, and this process does not "
            "have that code as it was in the run. Replay where it is defined, or if it or a value "
            "that it uses has changed, run the sweep again."
        )
    raise InputError(
        f"the code of {' and '.join(laws)} is not in {folders[0]} as it was in the run. Give its "
        "folder as `code`, or if it has been edited, run the sweep again."
    )
