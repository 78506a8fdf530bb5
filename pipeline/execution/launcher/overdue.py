"""Saying which cells take far longer than their like."""

from collections.abc import Iterable
from dataclasses import dataclass
from time import monotonic

from distributed import Future

from pipeline.execution.launcher.agenda import Task
from pipeline.execution.protocol import Report
from pipeline.planning import CubePlan
from pipeline.progress import listed, say
from pipeline.store.layout import labels_at

_LEAST_SECONDS = 10.0
_TIMES_THE_USUAL = 5
_SILENCE = 30.0


@dataclass
class Running:
    """A task on the cluster, which should last ``seconds``, with its last report and its time."""

    task: Task
    future: Future
    seconds: float
    report: Report | None = None
    heard: float = 0.0

    @property
    def age(self) -> float:
        """The time on its present cell, as far as is known."""
        if not self.report or self.report.place is None or self.report.preparing:
            return 0.0
        return self.report.age + monotonic() - self.heard


class Overdue:
    """Speaks ever more rarely, for some sweeps are made of long cells."""

    def __init__(self, plans: Iterable[CubePlan]) -> None:
        self._plans = {plan.cube.name: plan for plan in plans}
        self._pause, self._due = _LEAST_SECONDS, 0.0

    def tell(self, running: Iterable[Running], silence: float) -> None:
        """``silence`` is the time for which there have been workers, but no word from any."""
        if monotonic() < self._due:
            return
        late = [
            it
            for it in running
            if it.age > max(_LEAST_SECONDS, _TIMES_THE_USUAL * it.task.lane.cost)
        ]
        if late:
            names = [self._name(it) for it in sorted(late, key=lambda it: -it.age)]
            news = f"Still running: {listed(names, '; ')}."
        elif silence > _SILENCE:
            news = f"No worker has been heard from for {silence:.0f} s."
        else:
            return
        if self._pause == _LEAST_SECONDS:
            news += " Finished cells are stored. A cube's `timeout = SECONDS` ends cells that hang."
        say(news)
        self._due, self._pause = monotonic() + self._pause, 2 * self._pause

    def _name(self, running: Running) -> str:
        assert running.report is not None
        plan = self._plans[running.task.lane.cube]
        labels = labels_at(plan.axes, int(running.task.cells[running.report.place]))
        cell = ", ".join(f"{axis}={label}" for axis, label in labels.items())
        return f"{plan.cube.name} at {cell}, for {running.age:.0f} s"
