"""Progress and messages, on standard error: a bar at a terminal, occasional lines in a log."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from time import monotonic

_SECONDS_PER_LINE = 10
"""The least time between two lines of progress in a log."""
_SHORTEST_WINDOW, _LONGEST_WINDOW = 10.0, 600.0
"""The limits, in seconds, of the recent period over which the pace of a run is measured."""
_TOLERANCE = 0.25
"""How far recent forecasts of the end may differ, as a share of the time left."""


@dataclass(frozen=True)
class Work:
    """How far a run has got.

    ``cells`` gives, for each cube, the numbers of cells done and planned. ``untimed`` counts the
    cells whose cost is not known yet. All other cells have taken ``spent`` seconds on one core, and
    should take ``left`` more. ``open_ended`` says that the running cells may still ask for any
    number of further replicates.
    """

    cells: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    untimed: int = 0
    spent: float = 0.0
    left: float = 0.0
    open_ended: bool = False
    compiling: bool = False


Meter = Callable[[Work], None]
"""A function that displays the progress."""


class Forecast:
    """Estimates the time left, from the pace during the latest quarter of the run.

    It gives an estimate only if every moment of that window predicted about the same end.
    """

    def __init__(self, start: float) -> None:
        self._start = start
        self._window: deque[tuple[float, Work]] = deque()

    def seconds_left(self, now: float, work: Work) -> float | None:
        window = self._window
        if work.untimed or work.open_ended or work.compiling:
            window.clear()
            return None
        window.append((now, work))
        length = min(max((now - self._start) / 4, _SHORTEST_WINDOW), _LONGEST_WINDOW)
        while len(window) > 1 and now - window[1][0] >= length:
            window.popleft()
        since, then = window[0]
        if now - since < _SHORTEST_WINDOW or work.spent <= then.spent:
            return None
        pace = (work.spent - then.spent) / (now - since)
        ends, left = [time + past.left / pace for time, past in window], work.left / pace
        return left if max(ends) - min(ends) <= _TOLERANCE * left else None


def say(message: str) -> None:
    # A terminal that has gone away must not stop a sweep.
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    """Return, for example, "1 cell" or "1,200 cells"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], separator: str = ", ") -> str:
    """Join the first three names, and count the rest: "a, b, c and 2 more"."""
    return separator.join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


class Outlook:
    """Puts into words the share of the work that is done and the time left, when they are known."""

    def __init__(self, start: float) -> None:
        self._forecast, self._per_cent = Forecast(start), 0

    def in_words(self, now: float, work: Work) -> str:
        seconds_left = self._forecast.seconds_left(now, work)
        if seconds_left is None:
            return "compiling kernels" if work.compiling else ""
        # If cells turn out to cost more than expected, the share stands still instead of falling.
        per_cent = min(int(100 * work.spent / (work.spent + work.left)), 99)
        self._per_cent = max(self._per_cent, per_cent)
        return (
            f"{self._per_cent} % of the work, about {timedelta(seconds=round(seconds_left))} left"
        )


def meter() -> AbstractContextManager[Meter]:
    """Return a context that gives a ``Meter``: bars at a terminal, and otherwise lines of text."""
    return _bars() if sys.stderr.isatty() else nullcontext(_lines())


def describe(work: Work, outlook: str) -> str:
    counts = (f"{name} {done:,} of {total:,}" for name, (done, total) in work.cells.items())
    return "; ".join(filter(None, [f"Cells done: {', '.join(counts)}", outlook]))


def _lines() -> Meter:
    """Return a meter that prints a line now and then, less often the longer the run lasts."""
    start = last = monotonic()
    outlook = Outlook(start)

    def show(work: Work) -> None:
        nonlocal last
        text = describe(work, outlook.in_words(now := monotonic(), work))
        has_begun = work.spent or work.compiling or any(done for done, _ in work.cells.values())
        if has_begun and now - last > max(_SECONDS_PER_LINE, (now - start) / 20):
            last = now
            say(text)

    return show


@contextmanager
def _bars() -> Iterator[Meter]:
    """Show one bar for each cube, over a line with the time taken and the outlook."""
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    start, console = monotonic(), Console(stderr=True)
    outlook = Outlook(start)
    with Live(console=console, auto_refresh=False, redirect_stdout=False, transient=True) as live:

        def show(work: Work) -> None:
            bars, now = Table.grid(padding=(0, 1)), monotonic()
            for name, (done, total) in work.cells.items():
                bars.add_row(name, ProgressBar(total, done, 40), f"{done:,} of {total:,} cells")
            footer = f"{timedelta(seconds=round(now - start))} {outlook.in_words(now, work)}"
            live.update(Group(bars, footer), refresh=True)

        yield show
