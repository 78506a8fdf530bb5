"""Checking, before anything is computed, that the planned cells fit in memory and on the disk."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from efsbp.errors import InputError
from pipeline.plan.cube_plan import CubeState
from pipeline.progress import say

MAX_GIVEN = 2**27
"""The most values that one cell may be given of the cubes that it needs: 1 GB."""


def values_given(state: CubeState, states: Mapping[str, CubeState]) -> int:
    """Return how many values each cell is given, as far as the variables are known yet."""
    return sum(
        len(link.offsets) * (1 + states[link.name].contents.asked_structure.values_a_cell)
        for link in state.plan.links
    )


def too_much_given(values: int) -> str:
    return (
        f"a cell needs {values:,} values, and may be given {MAX_GIVEN:,}. "
        "Give this cube more of the axes of those that it needs."
    )


def check_limits(states: Sequence[CubeState], out: Path) -> None:
    """Refuse a cube whose cells need too much, and warn if the results may not fit on the disk."""
    by_name = {state.plan.cube.name: state for state in states}
    active = {name: state for name, state in by_name.items() if state.plan.planned.any()}
    for name, state in active.items():
        if (values := values_given(state, by_name)) > MAX_GIVEN:
            raise InputError(f"cubes.{name}.needs: {too_much_given(values)}")
    needed = {name: _new_bytes(state) for name, state in active.items()}
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if needed and (total := sum(needed.values())) > (free := shutil.disk_usage(existing).free):
        largest = max(needed, key=needed.__getitem__)
        say(
            f"Warning: the results may not fit on the disk. They need up to {_in_units(total)}, "
            f"of which {largest} needs {_in_units(needed[largest])}, and {out} has "
            f"{_in_units(free)} free. Ask for fewer cells or replicates, or choose another folder."
        )


def _new_bytes(state: CubeState) -> int:
    """The space that the planned results take before compression, beyond those they replace."""
    plan, contents = state.plan, state.contents
    new = int(plan.planned.sum()) * (1 + contents.structure.values_a_cell)
    replaced = int((plan.planned & contents.has_result).sum())
    old = replaced * (1 + plan.stored.structure.values_a_cell) if plan.stored else 0
    return 8 * max(new - old, 0)


def _in_units(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
