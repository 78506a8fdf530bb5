"""The report stage: one page that holds everything it shows.

The page is put together from finished parts, so this module needs neither xarray nor Matplotlib.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline.present.figures.palette import COLOURS
from pipeline.present.outputs import PAGE, OutputFiles
from pipeline.present.report.graph import needs_graph
from pipeline.store.folder import Folder
from pipeline.store.status import Status
from pipeline.sweep.description import Sweep


def render(
    output: OutputFiles, sweep: Sweep, out: Path, **parts: Mapping[str, Any]
) -> dict[str, bytes]:
    """Return the page. ``parts`` has the content of each part, by its stage and then its name."""
    environment = Environment(
        loader=FileSystemLoader(PAGE[0].parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    overview, cubes = parts["overview"]["sweep"], parts["cubes"]
    findings = [finding for cube in cubes.values() for finding in cube["findings"]]
    if recommended := overview["recommendations"]:
        findings = [*recommended, *(f for f in findings if not f["yields_to_recommendations"])]
    page = environment.get_template(PAGE[0].name).render(
        sweep=sweep,
        findings=findings,
        explorer={
            "colours": COLOURS,
            "statuses": {int(status): status.name.lower().replace("_", " ") for status in Status},
            "cubes": [grid for cube in cubes.values() for grid in cube["explorer"]],
        },
        figures=parts["figures"],
        declares_figures=not all(figure.is_default for figure in sweep.figures.values()),
        tables=parts["tables"],
        graph=needs_graph(sweep),
        health=overview["health"],
        provenance=Folder(out).require_store(),
        settings={name: cube["settings"] for name, cube in cubes.items()},
    )
    return {output.files[0]: page.encode()}
