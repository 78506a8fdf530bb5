"""``efsbp run``: bring an output folder up to date with a sweep."""

import json
import signal
import sys
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.progress import counted, say

if TYPE_CHECKING:
    from pipeline.runner import Summary


def command(
    sweep: Annotated[
        str, typer.Argument(metavar="SWEEP", help="A sweep file, or a bundled sweep: paper, quick.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder; by default results/NAME.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local workers; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, or scheduler file."),
    ] = None,
    cluster: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Submit Slurm, PBS, SGE or LSF jobs as this file says."),
    ] = None,
    stages: Annotated[
        list[str] | None,
        typer.Option(
            "--stage",
            metavar="NAME",
            help="Only this cube, or tables, figures or report. Repeatable.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would run and why, and write nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Run the stages again even where they are up to date.")
    ] = False,
    keep_stale: Annotated[
        bool, typer.Option("--keep-stale", help="Keep outdated cells, flagged stale.")
    ] = False,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Print the link to Dask's dashboard.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Compute the cells that the store lacks, then the tables, figures and report."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        from pipeline.runner import run

        summary = run(
            sweep,
            out,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            stages=stages,
            dry_run=dry_run,
            force=force,
            keep_stale=keep_stale,
            dashboard=dashboard,
        )
    except _Stopped as stop:
        command = "the same command without --force" if force else "the same command"
        say(f"Stopped. The finished cells are stored: run {command} to go on.")
        sys.exit(128 + stop.args[0])
    if as_json:
        print(json.dumps({key: value for key, value in vars(summary).items() if key != "out"}))
    else:
        print(_in_words(summary, dry_run))
    if summary.failed:
        say(f"`efsbp status {summary.out}` shows the errors. The next run retries those cells.")
        raise typer.Exit(1)


class _Stopped(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, with the signal's number."""


def _stop(number: int, frame: FrameType | None) -> None:
    # The store is consistent at every moment, so a second signal may kill the process at once.
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


def _in_words(summary: "Summary", dry_run: bool) -> str:
    """Return the run's summary as text: a line for each stage, and the counts of cells."""
    ran, skipped = ("would run", "would skip") if dry_run else ("ran", "skipped")
    width, lines = max(map(len, summary.stages)), []
    for stage in summary.stages:
        why = ", ".join(f"{count:,} {cause}" for cause, count in summary.why.get(stage, {}).items())
        lines.append(f"{stage:<{width}}  {f'{ran}: {why}' if why else skipped}")
    cells = counted(summary.computed, "cell")
    reused = f"{summary.reused:,}" + (f" ({summary.stale:,} stale)" if summary.stale else "")
    waiting = f", {summary.waiting:,} waiting" if summary.waiting else ""
    if dry_run:
        counts = f"Would compute {cells} and reuse {reused}"
    else:
        counts = f"{cells} computed, {reused} reused, {summary.failed:,} failed"
    lines.append(f"{counts}{waiting}, in {summary.out}")
    return "\n".join(lines)
