"""``replay`` and ``retry``: drawing one replicate of a stored simulation again, and fitting it."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from efsbp._numerics.arrays import Floats
from efsbp._registry.labels import method_name, parse_estimator
from efsbp.errors import InputError, unknown
from pipeline.execution.launcher.laws import code_of, running
from pipeline.grid.axes import AXES, SAMPLING_AXES, Axes, as_studied
from pipeline.grid.options import stored_keywords
from pipeline.grid.selection import as_typed, select
from pipeline.identity.sources import Sources
from pipeline.identity.user_code import user_functions, user_laws
from pipeline.plan.attributes import cube_described_by
from pipeline.store.reading import inspect, open_cube
from pipeline.store.status import Status
from pipeline.studies import estimates
from pipeline.studies.experiment import Trial
from pipeline.studies.experiment_settings import ExperimentSettings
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
) -> Any:
    """Draw again the data of one replicate of a simulation.

    The cube's study must be ``experiment``, ``estimates``, ``accuracy`` or ``coverage``.

    Parameters
    ----------
    out : str or path
        The folder of results.
    cube : str
        The cube's name.
    replicate : int
        Its number from 0, as ``efsbp status`` gives it.
    code : str or path, optional
        The folder of the module with your own generator or laws, if any. That code is run. By
        default it is looked for in the current folder, and in the two folders above ``out``.
    **labels
        The cell's label on each axis that decides the samples and has more than one.

    Returns
    -------
    ndarray or object
        For an experiment, what its generator returned. Otherwise the n values with their outliers,
        in the order in which estimators saw them, and before ``top`` selects from them.

    Raises
    ------
    efsbp.InputError
        If a label is missing or unknown, or your generator or law has been edited since the run.
    """
    with _replaying(out, cube, replicate, code, labels, with_method=False) as (cell, settings):
        if isinstance(settings, ExperimentSettings):
            trial = Trial(cell, settings)
            trial.seed_globals(int(replicate))
            return trial.data(int(replicate))
        return _sample(cell, settings, replicate)


def retry(
    out: str | os.PathLike[str],
    cube: str,
    /,
    replicate: int,
    *,
    code: str | os.PathLike[str] | None = None,
    **labels: Any,
) -> Any:
    """Call a method or estimator again on the data of one replicate, in this process.

    It gets the random numbers that it had in the run. If it raises an exception, that is not
    caught, so a debugger can inspect it. Its present code is used, so you can try a correction.

    Parameters
    ----------
    out, cube, replicate, code
        As in `replay`.
    **labels
        The cell's label on each axis that has more than one, also ``method`` or ``estimator``.

    Returns
    -------
    dict
        What an experiment's method returns, or else the estimated ``location``, ``scale`` and
        ``shape``.

    Examples
    --------
    >>> pipeline.retry("results/mine", "tests", 17, method="mine:welch", size=20)  # doctest: +SKIP
    """
    with _replaying(out, cube, replicate, code, labels, with_method=True) as (cell, settings):
        if isinstance(settings, ExperimentSettings):
            return Trial(cell, settings).retry(cell["method"], int(replicate))
        return estimates.retry(cell, _sample(cell, settings, replicate), int(replicate))


def _sample(cell: Mapping[str, Any], settings: AccuracySettings, replicate: int) -> Floats:
    block, row = divmod(int(replicate), rows_per_block(cell["n"]))
    return contaminated_samples(cell, settings, block)[row].copy()


@contextmanager
def _replaying(
    out: str | os.PathLike[str],
    cube: str,
    replicate: int,
    code: str | os.PathLike[str] | None,
    labels: Mapping[str, Any],
    *,
    with_method: bool,
) -> Iterator[tuple[dict[str, Any], AccuracySettings | ExperimentSettings]]:
    """Check the arguments, and yield the cell and its settings while its code can be imported."""
    described, axes, attributes = inspect(
        out, cube, lambda opened: (cube_described_by(opened), opened.axes, opened.attributes)
    )
    settings = described.settings if described else None
    if not described or not isinstance(settings, AccuracySettings | ExperimentSettings):
        raise InputError(
            f"the cube {cube} holds the study {attributes.get('study')}. Only the samples of "
            "experiment, estimates, accuracy and coverage can be replayed."
        )
    most = settings.replicates if settings.target_se is None else settings.max_replicates
    if not isinstance(replicate, Integral) or not 0 <= int(replicate) < most:
        raise InputError(f"`replicate` must be from 0 to {most - 1}, not {replicate!r}")
    if with_method:
        deciding = list(axes)
    elif isinstance(settings, ExperimentSettings):
        deciding = [name for name in axes if name != "method"]
    else:
        irrelevant = {"estimator", "top", *(["model"] if "data" in axes else [])}
        deciding = [name for name in axes if name in {*AXES, *SAMPLING_AXES} - irrelevant]
    place = _place(axes, labels, deciding)
    status = open_cube(out, cube)["status"]
    status = status.isel({name: axes[name].index(label) for name, (label,) in place.items()})
    if (status == Status.STALE.value).any() and not (status == Status.OK.value).any():
        raise InputError(
            "those cells are stale, and may be from other samples. Run the sweep again."
        )
    (cell,) = as_studied(place, stored_keywords(attributes))
    if isinstance(settings, ExperimentSettings):
        drawing, methods = [settings.generate], list(place.get("method", ()))
    else:
        drawing = user_laws(described, place)
        methods = user_functions(
            described, parse_estimator(cell["estimator"]) if with_method else None
        )
    stored = json.loads(attributes.get(TRUE_QUANTILES, "{}"))
    folders = [Path(code)] if code else [Path.cwd(), *Path(out).absolute().parents[:2]]
    with running(described, [*drawing, *methods], _sources(drawing, methods, stored, folders)):
        yield cell, settings


def _place(axes: Axes, labels: Mapping[str, Any], deciding: list[str]) -> Axes:
    """Return the one selected label of each ``deciding`` axis. Others are checked and ignored."""
    for name in labels.keys() - axes.keys():
        raise unknown("dimension", name, axes)
    chosen = select(axes, {name: as_typed(label) for name, label in labels.items()})
    for name in deciding:
        if len(chosen[name]) > 1:
            choices = ", ".join(map(str, chosen[name][:8]))
            raise InputError(f"give one `{name}` for the sample to replay. Choose from: {choices}.")
    return {name: chosen[name] for name in deciding}


def _sources(
    drawing: list[str], methods: list[str], stored: Mapping[str, Any], folders: list[Path]
) -> Sources:
    """Return the sources of the first folder that has the user's code.

    The functions ``drawing`` the data must have their stored hashes. The ``methods`` need only
    exist.
    """
    missing = drawing
    for folder in folders:
        with suppress(InputError):
            sources = Sources(folder.absolute())
            if all(code_of(law, sources) == stored.get(law, {}).get("code") for law in drawing):
                missing = methods
                for label in methods:
                    sources.function(method_name(label))
                return sources
    if in_main := [law for law in missing if law.startswith("__main__:")]:
        raise InputError(
            f"{' and '.join(in_main)} came from a notebook or script, and this process does not "
            "have that code as it was in the run. Replay where it is defined, or if it or a value "
            "that it uses has changed, run the sweep again."
        )
    raise InputError(
        f"the code of {' and '.join(missing)} is not in {folders[0]} as it was in the run. Give "
        "its folder as `code`, or if it has been edited, run the sweep again."
    )
