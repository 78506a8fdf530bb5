"""``efsbp recommend``: which estimator to use."""

import json
import sys
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from efsbp.errors import InputError


class Count(StrEnum):
    WORST_CASE = "worst-case"
    PUBLISHED = "published"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a sweep.")],
    model: Annotated[str, typer.Option(metavar="LABEL", help="The model, such as gpd.")],
    xi: Annotated[
        str, typer.Option(metavar="LOW:HIGH", help="The plausible shapes, such as 0.5:2.")
    ],
    n: Annotated[int, typer.Option("--n", min=3, help="The size of your sample.")],
    count: Annotated[
        Count | None,
        typer.Option(
            case_sensitive=False,
            help="Use this count only. By default the worst case, and failing that the published.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Rank estimators by their lowest EFSBP over a range of shapes, with their accuracy."""
    from efsbp.labels import parse_model
    from pipeline.analysis import coverage
    from pipeline.analysis.loading import axes_of
    from pipeline.analysis.recommendation import COUNTS, PUBLISHED, Question, recommend
    from pipeline.grid.selection import parse_range
    from pipeline.present import advice, markup
    from pipeline.store.reading import cube_names, open_cube

    low, high = parse_range("--xi", xi)
    if not (isfinite(low) and isfinite(high)):
        raise InputError(f"--xi needs both ends of the range, such as 0.5:2, not {xi!r}")
    chosen = parse_model(model)
    chosen.require_shape(low)
    question = Question(chosen.label, low, high, n)
    counts = (count.value,) if count else tuple(COUNTS)
    stored = {name: open_cube(folder, name) for name in cube_names(folder)}
    cubes = {name: (cube, axes_of(cube)) for name, cube in stored.items()}

    if (answer := recommend(cubes, question, counts)) is None:
        print(coverage.covering_sweep(cubes, question, counts[0]), end="", flush=True)
        raise InputError(
            f"the store does not cover this question ({advice.subject(question)}). "
            f"{coverage.what_is_stored(cubes, counts)} The sweep on standard output does: save it "
            "as more.toml, run `efsbp run more.toml`, and ask again of results/more."
        )
    cautions = [f"Warning: {caution}" for caution in advice.cautions(answer)]
    if answer.count == PUBLISHED and not count:
        cautions.append("With --count worst-case, this command prints a sweep for the worst case.")
    if as_json:
        print(json.dumps(advice.as_data(answer), indent=2))
    else:
        # As bytes, because a redirected stream may have an encoding without Greek letters.
        lines = [markup.plain(advice.ranking(answer)), *advice.verdict(answer)]
        typer.echo("\n".join(lines).encode())
    for caution in cautions:
        print(caution, file=sys.stderr)
