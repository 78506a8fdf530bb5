"""``efsbp fit`` from start to end: read, fit, print, and write the files asked for."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from rich.console import Console
from rich.text import Text

from efsbp._numerics.uncompiled import run_uncompiled
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError
from pipeline.fit.answer.answer import Answer
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.answer.question import Question
from pipeline.fit.answer.record import Record
from pipeline.fit.answer.steps import LISTENER
from pipeline.fit.answer.warnings import warnings_about
from pipeline.fit.output.as_json import as_json
from pipeline.fit.output.as_text import as_text
from pipeline.fit.output.witnesses import as_fitted_path, date_heading, witness_paths, write_witness
from pipeline.fit.reading.column import STANDARD_INPUT, load_column
from pipeline.fit.reading.sheet import Hints
from pipeline.progress import say

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_SECONDS_A_LINE = 10
"""The least time between two progress lines, where standard error is not a terminal."""


@dataclass(frozen=True)
class Delivery:
    """The options for the output.

    ``spell`` rewrites a message for the command line, with flags in place of Python's arguments.
    """

    json: bool
    verbose: bool
    witness: Path | None
    plot: Path | None
    spell: Callable[[str], str]


def fit_file(file: str, hints: Hints, question: Question, delivery: Delivery) -> None:
    """Run ``efsbp fit``: read the file, print the answer, and write any witnesses and plot."""
    if delivery.plot and delivery.plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"the name of the `plot` file must end in {', '.join(_PLOT_SUFFIXES)}")
    parse_model(question.model)
    user_defined = [label for label in question.estimators if not parse_estimator(label).built_in]
    folders = [Path(), Path(file).expanduser().parent] if user_defined else []
    column = load_column(file, hints)
    for note in [*column.notes, *Record(column, question).notes()]:
        say(f"Note: {column.source}: {delivery.spell(note)}")

    # ``run_uncompiled`` may call this twice, so it prints no result and writes no file.
    def work() -> tuple[Answer, dict[Path, AssessedFit], str]:
        brief = not (delivery.json or delivery.verbose)
        answer, witnesses = Answer.to(question, column, brief=brief), {}
        if delivery.witness:
            fits = (Answer.to(question, column) if brief else answer).fits
            paths = witness_paths(delivery.witness, [assessed.estimator for assessed in fits])
            witnesses = dict(zip(paths, fits, strict=True))
        for path in filter(None, [*witnesses, *map(as_fitted_path, witnesses), delivery.plot]):
            _protect_input(file, path)
        warnings = [delivery.spell(warning) for warning in warnings_about(answer, brief=brief)]
        if delivery.json:
            return answer, witnesses, as_json(answer, warnings)
        return answer, witnesses, as_text(answer, warnings, verbose=delivery.verbose)

    with _users_code(folders), _showing_steps():
        answer, witnesses, text = run_uncompiled(work)
    print(text, end="", flush=True)
    with _users_code(folders):
        try:
            run_uncompiled(
                lambda: _write_files(answer, witnesses, delivery.plot, date_heading(hints))
            )
        except OSError as error:
            target = error.filename or "the output"
            message = f"cannot write {target}: {error.strerror}. Choose another place."
            raise InputError(message) from None


@contextmanager
def _showing_steps() -> Iterator[None]:
    """Show progress: each step on a terminal, and only an occasional line in a log."""
    console, last_line = Console(stderr=True), monotonic()

    def show(step: str) -> None:
        nonlocal last_line
        if console.is_terminal:
            status.update(Text(step))
        elif monotonic() - last_line > _SECONDS_A_LINE:
            last_line = monotonic()
            say(f"{step}.")

    with console.status("Fitting") as status:
        token = LISTENER.set(show)
        try:
            yield
        finally:
            LISTENER.reset(token)


@contextmanager
def _users_code(folders: Sequence[Path]) -> Iterator[None]:
    """Put these folders on the import path, and send what user code prints to standard error."""
    added = [str(folder.resolve()) for folder in folders]
    sys.path[:0] = added
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        for folder in added:
            sys.path.remove(folder)


def _protect_input(file: str, output: Path) -> None:
    """Raise ``InputError`` if ``output`` is the data file, under any name."""
    try:
        source = sys.stdin.fileno() if file == STANDARD_INPUT else os.path.expanduser(file)
        same = os.path.samestat(os.stat(source), output.stat())
    except OSError:
        return
    if same:
        raise InputError(f"writing {output} would overwrite the data. Choose another place.")


def _write_files(
    answer: Answer, witnesses: dict[Path, AssessedFit], plot: Path | None, date_name: str
) -> None:
    for path, assessed in witnesses.items():
        write_witness(path, answer.record, assessed, date_name)
        say(f"Wrote {path}")
    if plot:
        from pipeline.fit.output.plot import save_plot  # Matplotlib is slow to import

        save_plot(answer, plot)
        say(f"Wrote {plot}")
