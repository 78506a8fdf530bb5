"""Progress and messages, on standard error: a bar at a terminal, occasional lines in a log."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import timedelta
from time import monotonic

Meter = Callable[[int, float | None], None]
"""Shows the number of cells done, and the seconds left if they are known."""

_SECONDS_A_LINE = 10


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


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return "time left unknown"
    return f"about {timedelta(seconds=round(seconds))} left"


def _lines(total: int) -> Meter:
    start = last = monotonic()

    def show(done: int, seconds_left: float | None) -> None:
        nonlocal last
        now = monotonic()
        if (done or seconds_left) and now - last > max(_SECONDS_A_LINE, (now - start) / 20):
            last = now
            say(f"{done:,} of {total:,} cells, {_time_left(seconds_left)}")

    return show


@contextmanager
def _bar(total: int) -> Iterator[Meter]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), "{task.completed:,} of {task.total:,} cells", TimeElapsedColumn())
    with Progress(
        *columns,
        "{task.description}",
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task(_time_left(None), total=total)

        def show(done: int, seconds_left: float | None) -> None:
            bar.update(task, completed=done, description=_time_left(seconds_left), refresh=True)

        yield show
