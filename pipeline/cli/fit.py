"""``efsbp fit``: estimates and breakdown counts for the user's own data."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from efsbp.definitions import Criterion

_PAPERS_FOUR = ("pickands", "medkmad", "medsn", "medqn")
_READING, _OUTPUT, _CRITERION = "Reading the file", "Output", "Branch and breakdown"


def _hint(text: str, metavar: str) -> object:
    return Option(help=text, metavar=metavar, rich_help_panel=_READING)


def command(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="CSV, TSV, xlsx or one number a line; - is standard input."),
    ],
    model: Annotated[
        str, Option(metavar="LABEL", help="gpd, gpd-positive, gev, gev-positive, weibull or gamma.")
    ],
    estimator: Annotated[
        list[str] | None,
        Option(
            metavar="LABEL",
            help="A label from 'efsbp list', or your own module:function. Repeat it for several. "
            f"By default: {', '.join(_PAPERS_FOUR)}.",
        ),
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="U", help="Fit the excesses of the values strictly above U.")
    ] = None,
    location: Annotated[
        float | None,
        Option(metavar="MU", help="The known location, as the GEV needs it; by default 0."),
    ] = None,
    quantile: Annotated[
        float, Option(metavar="P", help="The level of the high quantile of the data.")
    ] = 0.999,
    column: Annotated[str | None, _hint("The column's name, or its number from 1.", "NAME")] = None,
    decimal: Annotated[str | None, _hint("The decimal mark: point or comma.", "MARK")] = None,
    delimiter: Annotated[str | None, _hint("One character, tab, space or none.", "MARK")] = None,
    encoding: Annotated[str | None, _hint("The text's encoding, such as cp850.", "NAME")] = None,
    sheet: Annotated[str | None, _hint("The sheet of an xlsx workbook.", "NAME")] = None,
    witness: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the breaking samples here.", rich_help_panel=_OUTPUT),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Draw the fitted tails over the data: .png, .svg or .pdf.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel=_OUTPUT)] = False,
    near: Annotated[
        float,
        Option(
            metavar="XI",
            help="Where two shapes match the sample, take the one on this shape's branch.",
            rich_help_panel=_CRITERION,
        ),
    ] = Criterion.near,
    distance: Annotated[
        float,
        Option(
            metavar="D",
            help="mle, pwm and your own break once shape or log scale has moved this far.",
            rich_help_panel=_CRITERION,
        ),
    ] = Criterion.distance,
) -> None:
    """Fit a model to your data, and count the outliers that each estimator tolerates.

    Sign convention: at the GPD and the GEV, a shape xi > 0 is a heavy tail and xi < 0 a bounded one. SciPy's genextreme has c = -xi, and Hosking's k is -xi.
    """  # noqa: E501 (the help page keeps line breaks)
    from pipeline.data.sheet import Hints
    from pipeline.fitting.request import Request
    from pipeline.fitting.session import fit_file

    hints = Hints(column, decimal, delimiter, encoding, sheet)
    fit_file(
        Request(
            file=file,
            hints=hints,
            model=model,
            estimators=estimator or _PAPERS_FOUR,
            threshold=threshold,
            location=location,
            level=quantile,
            criterion=Criterion(near, distance),
            witness=witness,
            plot=plot,
            json=json,
        )
    )
