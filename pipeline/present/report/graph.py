"""The graph of the cubes' ``needs``: a row for each cube, and an arc for each need."""

from graphlib import TopologicalSorter
from typing import Any

from pipeline.sweep.description import Sweep

_ROW, _BEND, _WIDEST_BEND = 32, 22, 200  # pixels


def needs_graph(sweep: Sweep) -> dict[str, Any] | None:
    """Return the graph's layout in pixels, or None if no cube needs another.

    Each cube's row is below the rows of the cubes that it needs.
    """
    needs = {name: list(cube.needs) for name, cube in sweep.cubes.items() if cube.needs}
    if not needs:
        return None
    rows = {name: row for row, name in enumerate(TopologicalSorter(needs).static_order())}
    arcs = [
        {
            "start": _ROW * (rows[needed] + 0.5) + 4,
            "end": _ROW * (rows[name] + 0.5) - 4,
            "bend": min(_BEND * (rows[name] - rows[needed] + 1), _WIDEST_BEND),
        }
        for name in needs
        for needed in needs[name]
    ]
    width = max(arc["bend"] for arc in arcs)
    return {
        "cubes": [sweep.cubes[name] for name in rows],
        "arcs": arcs,
        "width": width,
        "row": _ROW,
    }
