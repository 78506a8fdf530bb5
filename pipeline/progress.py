"""Progress and messages, on standard error: a bar at a terminal, occasional lines in a log."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Protocol

_SECONDS_A_LINE = 10


def say(message: str) -> None:
    # A terminal that has gone away must not stop a sweep.
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str], separator: str = ", ") -> str:
    return separator.join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


class Meter(Protocol):
    def __call__(self, done: int, seconds_left: float | None) -> None: ...


@contextmanager
def meter(total: int) -> Iterator[Meter]:
    with (_bar if sys.stderr.isatty() else _lines)(total) as show:
        yield show


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return "time left unknown"
    return f"about {timedelta(seconds=round(seconds))} left"


@contextmanager
def _lines(total: int) -> Iterator[Meter]:
    start = last = monotonic()

    def show(done: int, seconds_left: float | None) -> None:
        nonlocal last
        now = monotonic()
        if (done or seconds_left) and now - last > max(_SECONDS_A_LINE, (now - start) / 20):
            last = now
            say(f"{done:,} of {total:,} cells, {_time_left(seconds_left)}")

    yield show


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
