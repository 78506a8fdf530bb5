"""``efsbp fit`` from start to end: read, fit, print, and write the files asked for."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console

from efsbp.errors import InputError
from efsbp.labels import parse_estimator, parse_model
from pipeline.data.column import STANDARD_INPUT, load_column
from pipeline.fitting.findings import Analysis, examine
from pipeline.fitting.request import Request
from pipeline.fitting.sample import select_sample
from pipeline.fitting.summary import as_json, as_text
from pipeline.fitting.witnesses import as_fitted_path, witness_paths, write_witness


def fit_file(request: Request) -> None:
    model = parse_model(request.model)
    estimators = list(dict.fromkeys(map(parse_estimator, request.estimators)))
    witnesses = witness_paths(request.witness, estimators) if request.witness else []
    column = load_column(request.file, request.hints)
    for note in column.notes:
        _tell(f"Note: {column.source}: {note}")
    for path in filter(None, [*witnesses, *map(as_fitted_path, witnesses), request.plot]):
        _protect_input(request.file, path)
    sample = select_sample(column, model, request.threshold, request.location)
    home = Path(request.file).expanduser().parent
    with Console(stderr=True).status("Fitting (the first run also compiles, for a minute or so)"):
        findings = [examine(sample, model, each, request.criterion, home) for each in estimators]
    analysis = Analysis(sample, model, request.level, findings)
    _show(as_json(analysis) if request.json else as_text(analysis))
    try:
        _write_files(analysis, witnesses, request.plot)
    except OSError as error:
        target = error.filename or "the output"
        raise InputError(
            f"cannot write {target}: {error.strerror}. Choose another place."
        ) from None


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _show(text: str) -> None:
    try:
        sys.stdout.write(text)
    except UnicodeEncodeError:
        spelt = text.translate({ord("ξ"): "xi", ord("β"): "beta", ord("−"): "-", ord("∞"): "inf"})
        sys.stdout.write(spelt.encode("ascii", "replace").decode())
    sys.stdout.flush()


def _protect_input(file: str, output: Path) -> None:
    try:
        source = sys.stdin.fileno() if file == STANDARD_INPUT else os.path.expanduser(file)
        same = os.path.samestat(os.stat(source), output.stat())
    except OSError:
        return
    if same:
        raise InputError(f"writing {output} would overwrite the data. Choose another place.")


def _write_files(analysis: Analysis, witnesses: Sequence[Path], plot: Path | None) -> None:
    for path, finding in zip(witnesses, analysis.findings, strict=False):
        write_witness(path, analysis.sample, np.asarray(finding.breakdown.witness))
        _tell(f"Wrote {path}")
    if plot:
        from pipeline.fitting.plot import draw_tails  # Matplotlib is slow to import

        draw_tails(analysis, plot)
        _tell(f"Wrote {plot}")
