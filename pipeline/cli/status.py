"""``efsbp status``: what a store holds, and why cells have no value."""

import json
from collections import defaultdict
from typing import Annotated, Any

import typer

from pipeline.cli.notices import plain_warnings
from pipeline.progress import counted

_SHOWN = 8
"""The most distinct messages under one heading, unless --all is given."""


@plain_warnings()
def command(
    folder: Annotated[
        str,
        typer.Argument(metavar="DIR", help="The output folder of a sweep, or the URL of a copy."),
    ],
    everything: Annotated[
        bool,
        typer.Option("--all", help="Give every error, and why cells are not applicable."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every error.")] = False,
) -> None:
    """Count the cells of each cube by status, and say why any failed and what any wait for."""
    from pipeline.plan.planning import count_outdated
    from pipeline.plan.waiting import waits_of
    from pipeline.store import reading
    from pipeline.store.status import NOTE, Status

    provenance, cubes = reading.provenance(folder), {}
    for name in reading.cube_names(folder):
        cube = reading.open_cube(folder, name)
        codes = cube["status"].values
        cubes[name] = {
            "study": cube.attrs["study"],
            "sizes": dict(cube["status"].sizes),
            "cells": {code.name.lower(): int((codes == code.value).sum()) for code in Status},
            "outdated": reading.inspect(folder, name, count_outdated),
            "notes": [
                {"cell": cell, "note": line}
                for cell, text in reading.messages(folder, name, Status.OK)
                for line in text.removeprefix(NOTE).splitlines()
            ],
            "waits": waits_of(folder, name),
            "failures": [
                {"cell": cell, "error": text} for cell, text in reading.failures(folder, name)
            ],
        }
    if as_json:
        print(json.dumps({"title": provenance.get("title"), "cubes": cubes}))
        return
    print(f"{provenance.get('title', '')}\n\n{_table(cubes)}")
    most = None if everything else _SHOWN
    for name, described in cubes.items():
        if described["outdated"]:
            cells = counted(described["outdated"], "cell")
            print(f"\n{name}: other code is now installed for {cells}. Run the sweep again.")
        errors = [(failure["cell"], failure["error"]) for failure in described["failures"]]
        _print_grouped(f"Failed in {name}", errors, most)
        notes = [(note["cell"], note["note"]) for note in described["notes"]]
        _print_grouped(f"Errors and warnings in single fits of {name}", notes, most)
        for wait in described["waits"]:
            print(
                f"\n{name}: {counted(wait['count'], 'cell')} waiting for {wait['cube']}, "
                f"which is {wait['status'].replace('_', ' ')} there.\n"
                f"  The cell at {_labels(wait['cell'])} needs the one at {_labels(wait['needs'])}."
            )
        if everything:
            reasons = reading.messages(folder, name, Status.NOT_APPLICABLE)
            _print_grouped(f"Not applicable in {name}", reasons, None)


def _labels(cell: dict[str, Any]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in cell.items())


def _table(cubes: dict[str, dict[str, Any]]) -> str:
    """Return a table with a row for each cube: its study, its cells by status, and its axes."""
    if not cubes:
        return "There are no cubes yet."
    rows = [["cube", "study", *next(iter(cubes.values()))["cells"], "axes"]]
    for name, cube in cubes.items():
        sizes = ", ".join(f"{axis} {size}" for axis, size in cube["sizes"].items())
        rows.append([name, cube["study"], *(f"{n:,}" for n in cube["cells"].values()), sizes])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<", "<", *">" * (len(widths) - 3), "<"]
    return "\n".join(
        "  ".join(
            f"{text:{side}{width}}" for text, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    )


def _print_grouped(heading: str, cells: list[tuple[dict[str, Any], str]], most: int | None) -> None:
    """Print the ``most`` commonest messages, each with its first cell and the number of others."""
    groups = defaultdict(list)
    for labels, text in cells:
        groups[text].append(labels)
    if groups:
        print(f"\n{heading}:")
    for text in sorted(groups, key=lambda text: -len(groups[text]))[:most]:
        first, others = _labels(groups[text][0]), len(groups[text]) - 1
        more = f" and {counted(others, 'other cell')}" if others else ""
        print(f"  {text}\n    at {first}{more}")
    if most and len(groups) > most:
        print(f"  and {counted(len(groups) - most, 'other error')}; --all shows them")
