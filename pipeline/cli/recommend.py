"""``efsbp recommend``: which estimator to use."""

import json
import sys
from enum import StrEnum
from typing import Annotated

import typer

from efsbp.errors import InputError
from pipeline.cli.notices import plain_warnings


class Count(StrEnum):
    WORST_CASE = "worst-case"
    PUBLISHED = "published"


@plain_warnings()
def command(
    folder: Annotated[
        str,
        typer.Argument(metavar="DIR", help="The output folder of a sweep, or the URL of a copy."),
    ],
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
    outliers: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Rank by the damage that this share of outliers can do, such as 0.05.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Rank estimators by their lowest EFSBP over a range of shapes, with their accuracy."""
    from pipeline.analysis.gaps import NotCoveredError
    from pipeline.queries import recommend
    from pipeline.sweep.dictionaries import as_toml

    try:
        advice = recommend(folder, model, xi, n, count=count and count.value, outliers=outliers)
    except NotCoveredError as error:
        print(as_toml(error.sweep), end="", flush=True)
        raise InputError(
            f"{error} The sweep on standard output does: save it as more.toml, run "
            "`efsbp run more.toml`, and ask again of results/more."
        ) from None
    # As bytes, because a redirected stream may have an encoding without Greek letters.
    typer.echo((json.dumps(advice.to_dict(), indent=2) if as_json else advice.to_text()).encode())
    for warning in advice.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if advice.count == Count.PUBLISHED and not count:
        hint = "With --count worst-case, this command prints a sweep for the worst case."
        print(hint, file=sys.stderr)
