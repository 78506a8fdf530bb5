"""Progress and messages, on standard error: a bar at a terminal, occasional lines in a log."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import timedelta
from time import monotonic

_SECONDS_A_LINE = 10
_SHORTEST_WINDOW, _LONGEST_WINDOW = 10.0, 600.0
_LEEWAY = 0.25


@dataclass(frozen=True)
class Work:
    """The state of a run, in which ``done`` cells are finished and ``untimed`` have no known cost.

    All but the untimed have taken ``spent`` seconds on one core, and should take ``left`` more.
    ``open_ended`` says that the cells under way may ask for any number of further replicates.
    """

    done: int = 0
    untimed: int = 0
    spent: float = 0.0
    left: float = 0.0
    open_ended: bool = False
    compiling: bool = False

    def share(self, total: int) -> float:
        """How much of the work is done, if an untimed cell costs what the others do on average."""
        of_timed = self.spent / (self.spent + self.left) if self.spent else 0.0
        return min(of_timed * (1 - self.untimed / total), 1 if self.done == total else 0.99)


Meter = Callable[[Work], None]


class Forecast:
    """The time left, at the pace of the latest quarter of the run.

    There is none unless every moment of that window pointed to about the same end.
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
        ends, left = [time + it.left / pace for time, it in window], work.left / pace
        return left if max(ends) - min(ends) <= _LEEWAY * left else None


def say(message: str) -> None:
    # A terminal that has gone away must not stop a sweep.
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], separator: str = ", ") -> str:
    return separator.join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def meter(total: int) -> AbstractContextManager[Meter]:
    return _bar(total) if sys.stderr.isatty() else nullcontext(_lines(total))


def describe(work: Work, total: int, seconds_left: float | None) -> str:
    text = f"{int(100 * work.share(total))} %, {work.done:,} of {total:,} cells"
    if work.compiling:
        return f"{text}, compiling kernels"
    if seconds_left is None:
        return text
    return f"{text}, about {timedelta(seconds=round(seconds_left))} left"


def _lines(total: int) -> Meter:
    start = last = monotonic()
    forecast = Forecast(start)

    def show(work: Work) -> None:
        nonlocal last
        seconds_left = forecast.seconds_left(now := monotonic(), work)
        has_begun = work.done or work.spent or work.compiling
        if has_begun and now - last > max(_SECONDS_A_LINE, (now - start) / 20):
            last = now
            say(describe(work, total, seconds_left))

    return show


@contextmanager
def _bar(total: int) -> Iterator[Meter]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    with Progress(
        BarColumn(),
        TimeElapsedColumn(),
        "{task.description}",
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task, forecast = bar.add_task(describe(Work(), total, None), total=1), Forecast(monotonic())

        def show(work: Work) -> None:
            text = describe(work, total, forecast.seconds_left(monotonic(), work))
            bar.update(task, completed=work.share(total), description=text, refresh=True)

        yield show
