"""``efsbp fit``: quantiles of the user's own data, and what outliers could do to them."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from efsbp._core.estimator import Criterion
from efsbp._registry.catalogue import MODELS
from pipeline.cli import data_options as options
from pipeline.cli.data_options import option
from pipeline.cli.flags import in_flags

# One constructor of options for each panel of the help page.
_dates = partial(option, panel="Dated records")
_report = partial(option, panel="What to report")
_output = partial(option, panel="Output")
_breakdown = partial(option, panel="Branch and breakdown")


def command(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="CSV, TSV, xlsx or one number a line; - is standard input."),
    ],
    model: Annotated[str, option(f"One of {', '.join(MODELS)}.", "LABEL")],
    estimator: Annotated[
        list[str] | None,
        option(
            "A label from 'efsbp list', or your own module:function. Repeat it for several. "
            "By default robust, with mle beside it.",
            "LABEL",
        ),
    ] = None,
    threshold: Annotated[
        float | None, option("Fit the excesses of the values strictly beyond U.", "U")
    ] = None,
    location: Annotated[
        float | None,
        option("The known location. Without it, gev estimates one and the others take 0.", "MU"),
    ] = None,
    tail: options.TailOption = "upper",
    resolution: Annotated[
        float | None,
        option("The step to which the data were rounded; ties are spread over it.", "H"),
    ] = None,
    block: Annotated[
        str | None, _dates("Give 'year' to fit each complete year's maximum or minimum.", "year")
    ] = None,
    year_start: Annotated[
        str, _dates("The month in which those years begin, by number or name.", "MONTH")
    ] = "1",
    separation: Annotated[
        str | None,
        _dates(
            "Fit one peak of each run of exceedances. A longer pause ends a run: 5D, 36h.", "TIME"
        ),
    ] = None,
    quantile: Annotated[
        float | None,
        _report("The level of a quantile of the data: 0.999, or 0.001 in the lower tail.", "P"),
    ] = None,
    return_period: Annotated[
        list[float] | None, _report("Give the level passed once in T years. May be repeated.", "T")
    ] = None,
    per_year: Annotated[
        float | None,
        _report("How many values the file has for each year; by its dates, or else 1.", "N"),
    ] = None,
    level: Annotated[float, _report("The confidence level of intervals and checks.", "P")] = 0.95,
    outliers: Annotated[
        list[int] | None,
        _report(
            "Show what J wrong values could do; by default as many as are suspect, or else 1%. "
            "May be repeated.",
            "J",
        ),
    ] = None,
    column: options.ColumnOption = None,
    where: options.WhereOption = None,
    skip: options.SkipOption = 0,
    time: options.TimeOption = None,
    date_order: options.DateOrderOption = None,
    counts: options.CountsOption = None,
    missing: options.MissingOption = None,
    decimal: options.DecimalOption = None,
    delimiter: options.DelimiterOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
    witness: Annotated[Path | None, _output("Write the breaking samples here.", "DIR")] = None,
    plot: Annotated[
        Path | None,
        _output(
            "Draw return levels, a QQ plot, the damage and the record: .png, .svg or .pdf.", "FILE"
        ),
    ] = None,
    verbose: Annotated[
        bool,
        Option(
            "--verbose",
            help="Add more estimators, their breakdown counts, and all ranges.",
            rich_help_panel="Output",
        ),
    ] = False,
    json: Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel="Output")] = False,
    near: Annotated[
        float,
        _breakdown("Where two shapes match the sample, take the one on this shape's branch.", "XI"),
    ] = Criterion.near,
    distance: Annotated[
        float,
        _breakdown("mle, pwm and your own break once shape or log scale has moved this far.", "D"),
    ] = Criterion.distance,
) -> None:
    """Fit a model to your data: quantiles with intervals, suspect values, and what outliers could do to them.

    Sign convention: at the GPD and the GEV, a shape xi > 0 is a heavy tail and xi < 0 a bounded one. SciPy's genextreme has c = -xi, and Hosking's k is -xi.
    """  # noqa: E501 (the help page keeps line breaks)
    from pipeline.fit.answer.question import Question
    from pipeline.fit.output.session import Delivery, fit_file
    from pipeline.fit.reading.sheet import Hints

    question = Question(
        model=model,
        estimators=estimator or (),
        threshold=threshold,
        location=location,
        tail=tail.lower(),
        resolution=resolution,
        block=block and block.lower(),
        year_start=year_start,
        separation=separation,
        quantile=quantile,
        periods=return_period or (),
        per_year=per_year,
        level=level,
        outliers=outliers or (),
        criterion=Criterion(near, distance),
    )
    # Hints.of picks the options for reading the file out of this function's arguments.
    hints = Hints.of(**locals() | {"column": options.one_column(column)})
    delivery = Delivery(json, verbose, witness, plot, partial(in_flags, command=command))
    fit_file(file, hints, question, delivery)
