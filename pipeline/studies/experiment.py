"""The study ``experiment``: a user's methods, applied to the data of a user's generator.

A cell is one method at one setting. In each replicate it calls ``generate(cell, rng)`` and then
``method(data, cell, rng)``, and keeps the named numbers that the method returns, its *outputs*.

Each replicate has its own random numbers, which depend on its number and on the cell's labels, but
not on the method. So every method sees the same data, although each cell generates them for itself,
and no result depends on how the replicates are split into blocks.

See docs/guides/experiments.md.
"""

import pickle
import random
import reprlib
import traceback
import warnings
from collections.abc import Mapping, Sequence
from math import isqrt
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from efsbp.errors import InputError, NotApplicableError
from efsbp.estimators.user.fit import load
from pipeline.grid.laws import as_call
from pipeline.studies.definition import EARLIER, Cell, Kept
from pipeline.studies.experiment_settings import FAILED, OWN_NAMES, TRUE, ExperimentSettings
from pipeline.studies.replicate_seeds import DATA, GLOBALS, METHOD, generator_for
from pipeline.studies.replicates import replicates_done
from pipeline.studies.simulation import Trouble, in_replicate
from pipeline.studies.user import stream_name

_MOST_IN_A_BLOCK = 4000
_USUAL_TYPES = frozenset({float, bool, np.float64, np.bool_})

_USING_GLOBALS: set[tuple[str, str]] = set()
"""The pairs of a generator and a method that were seen to draw from the global generators."""


class _Function:
    """One of the user's functions, with the options of its label. ``role`` is for messages."""

    def __init__(self, role: str, label: str) -> None:
        named = as_call(label)
        self.title, self.call, self.options = f"the {role} {label}", load(named), named.keywords

    def checked(self, where: str, *arguments: Any) -> Any:
        """Call the function, and turn its exception into an error that says ``where`` it arose."""
        try:
            return self.call(*arguments, **self.options)
        except NotApplicableError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.title} failed{where}: {_describe(error)}") from error

    def numbers(self, result: Any, where: str) -> dict[str, float]:
        """Return a result of the function, after checking that it is named numbers."""
        if type(result) is dict and result and _USUAL_TYPES.issuperset(map(type, result.values())):
            return result.copy()
        if not isinstance(result, Mapping) or not result:
            raise InputError(
                f"{self.title} returned {reprlib.repr(result)}{where}. It must return named "
                "numbers, like {'effect': 0.3, 'reject': True}."
            )
        numbers = {}
        for name, value in result.items():
            if not (isinstance(value, Real) or value is None or _is_scalar_array(value)):
                raise InputError(
                    f"{self.title} returned {reprlib.repr(value)} for {name!r}{where}. Return one "
                    "real number or truth value for each name, or NaN where there is none."
                )
            numbers[name] = np.nan if value is None else float(value)
        return numbers


def _is_scalar_array(value: Any) -> bool:
    return getattr(value, "shape", None) == () and np.asarray(value).dtype.kind in "biuf"


def _copied(data: Any) -> Any:
    """Copy the arrays and tables in the data, since a generator may hand out ones that it keeps.

    Other objects stay as they are. A deep copy would duplicate any random generator inside them.
    """
    if hasattr(data, "__array__") and hasattr(data, "copy"):
        return data.copy()
    if type(data) in (tuple, list):
        return type(data)(map(_copied, data))
    return {key: _copied(part) for key, part in data.items()} if type(data) is dict else data


def _describe(error: BaseException) -> str:
    """Return the exception as text, with the line of the user's function that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    users = [frame for frame in frames if frame.filename != __file__]
    place = f" ({Path(users[0].filename).name}, line {users[0].lineno})" if users else ""
    return f"{type(error).__name__}: {error}{place}"


class Trial:
    """Generates the data of a cell's replicates, and applies its method to them."""

    def __init__(self, cell: Cell, settings: ExperimentSettings) -> None:
        self._labels = {axis: cell[axis] for axis in cell if axis not in ("method", EARLIER)}
        self._stream = stream_name(self._labels)
        self._generator = _Function("generator", settings.generate)

    def seed_globals(self, replicate: int) -> None:
        """Seed the generators behind ``np.random``, SciPy's ``rvs`` and Python's ``random``."""
        words = generator_for(self._stream, replicate, GLOBALS).integers(2**32, size=6, dtype="u4")
        np.random.seed(words[:3])  # noqa: NPY002
        random.seed(words[3:].tobytes())

    def data(self, replicate: int) -> Any:
        cell = {**self._labels, "replicate": replicate}
        rng = generator_for(self._stream, replicate, DATA)
        return _copied(self._generator.checked(f" in replicate {replicate}", cell, rng))

    def apply(self, method: _Function, data: Any, replicate: int) -> Any:
        cell = {**self._labels, "replicate": replicate}
        rng = generator_for(self._stream, replicate, METHOD)
        return method.call(data, cell, rng, **method.options)

    def retry(self, label: str, replicate: int) -> Any:
        """Return what the method returns in this replicate, or let its exception pass."""
        method = _Function("method", label)
        self.seed_globals(replicate)
        return self.apply(method, self.data(replicate), replicate)

    def require_repeatable(self, replicate: int) -> None:
        """Raise an error if generating one replicate twice gives different data."""
        pickles = set()
        for _ in range(2):
            self.seed_globals(replicate)
            with warnings.catch_warnings(action="ignore"):
                data = self.data(replicate)
            try:
                pickles.add(pickle.dumps(data))
            except Exception:  # Data that cannot be pickled cannot be compared.
                return
        if len(pickles) > 1:
            raise InputError(
                f"{self._generator.title} gave different data when replicate {replicate} was "
                "generated twice, so the methods would not see the same data. Draw every random "
                "number from its argument `rng`."
            )

    def run(self, method: _Function, replicates: range, *, seeding: bool) -> Kept:
        """Return the ``Trouble`` and the outputs of these replicates, with NaN where one has none.

        With ``seeding``, the global generators are seeded for each replicate.
        """
        rows: list[dict[str, float]] = []
        errors: dict[int, str] = {}
        warned: list[str] = []

        def note_warning(message: Warning | str, category: type[Warning], *_: Any) -> None:
            warned.append(in_replicate(replicates[len(rows)], f"{category.__name__}: {message}"))

        with warnings.catch_warnings(action="always"):
            warnings.showwarning = note_warning  # type: ignore[assignment]
            for replicate in replicates:
                if seeding:
                    self.seed_globals(replicate)
                data = self.data(replicate)
                try:
                    result = self.apply(method, data, replicate)
                except (Exception, SystemExit) as error:
                    text = f"{method.title} raised {_describe(error)}"
                    errors[replicate] = in_replicate(replicate, text)
                    rows.append({})
                else:
                    rows.append(method.numbers(result, f" in replicate {replicate}"))
        columns = {FAILED: np.isin(replicates, list(errors)).astype(float)}
        for name in set().union(*rows):
            if name in (*OWN_NAMES, "method", *self._labels) or str(name).startswith(TRUE):
                first = next(replicates[i] for i, row in enumerate(rows) if name in row)
                raise InputError(
                    f"{method.title} returned the name {name!r} in replicate {first}, which the "
                    "cube uses itself. Choose another."
                )
            columns[name] = np.array([row.get(name, np.nan) for row in rows], float)
        firsts = next(iter(errors.values()), ""), next(iter(warned), "")
        return Kept(Trouble(len(errors), len(warned), *firsts), columns)


class Block(NamedTuple):
    """The partial result of a block. Only the first block has the ``truths``."""

    trouble: Trouble
    truths: dict[str, float]


def _block_starts(cell: Cell, settings: ExperimentSettings) -> range:
    """Return the first replicate of each block. Replicates that are stored already are left out.

    Blocks grow with the number of replicates. So slow methods with few replicates can be spread
    over workers, and fast ones with many replicates share a block's fixed cost.
    """
    done = replicates_done(cell)
    new = settings.replicates - done
    size = min(max(isqrt(new), new // 200), _MOST_IN_A_BLOCK)
    return range(done, settings.replicates, size)


def _state_of_globals() -> tuple[Any, ...]:
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()  # noqa: NPY002


def compute_block(cell: Cell, settings: ExperimentSettings, block: int) -> Kept:
    """Return the outputs of a block's replicates.

    Seeding the global generators for each replicate is slow, and most functions never use them. So
    a block is first computed without, and computed again if their state turns out to have changed.
    """
    starts, trial = _block_starts(cell, settings), Trial(cell, settings)
    replicates = range(starts[block], min(starts[block] + starts.step, starts.stop))
    method, functions = _Function("method", cell["method"]), (settings.generate, cell["method"])
    truths = {}
    if block == 0:  # A fault in these two should show before the long work begins.
        truths = _truths(cell, settings)
        trial.require_repeatable(replicates[0])
    if functions not in _USING_GLOBALS:
        before = _state_of_globals()
        try:
            trouble, outputs = trial.run(method, replicates, seeding=False)
        except (InputError, NotApplicableError):
            if _state_of_globals() == before:
                raise
        if _state_of_globals() != before:
            _USING_GLOBALS.add(functions)
    if functions in _USING_GLOBALS:
        trouble, outputs = trial.run(method, replicates, seeding=True)
    return Kept(Block(trouble, truths), outputs)


def _truths(cell: Cell, settings: ExperimentSettings) -> dict[str, float]:
    if settings.truth is None:
        return {}
    truth = _Function("truth", settings.truth)
    result = truth.checked("", {axis: cell[axis] for axis in cell if axis != EARLIER})
    return {f"{TRUE}{name}": value for name, value in truth.numbers(result, "").items()}


def blocks_wanted(cell: Cell, settings: ExperimentSettings, partials: Sequence[Block]) -> int:
    return len(_block_starts(cell, settings))


def summarise(
    cell: Cell, settings: ExperimentSettings, partials: Sequence[Block]
) -> dict[str, Any]:
    troubles = [block.trouble for block in partials]
    if stored := cell.get(EARLIER):
        troubles.insert(0, Trouble.noted(stored["errors"], stored["warnings"], stored["message"]))
    trouble = Trouble.merged(troubles)
    return {
        **partials[0].truths,
        "replicates": settings.replicates,
        "errors": trouble.errors,
        "warnings": trouble.warnings,
        "message": trouble.note(settings.replicates, "replicate"),
    }
