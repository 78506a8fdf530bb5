"""Which cells go into the next task.

Waiting cells lie in *lanes* of similar cost: one cube, and n within a factor of two. Each lane is
probed first; after that the lane with the dearest cells goes first, in batches sized by its
measured cost. A cell that a worker hands back is *spread*: its blocks become tasks of their own,
ahead of all lanes, so that few cells are unfinished at any time.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field, replace
from math import ceil, inf, prod, sqrt

import numpy as np
from numpy.typing import NDArray

from pipeline.execution.clusters.pool import ClusterError
from pipeline.execution.protocol import Reply
from pipeline.store.layout import Axes, Indices, shape_of

_SHORTEST, _USUAL, LONGEST = 0.25, 1.0, 25.0
"""The seconds of work in a task: far above Dask's cost for it, and little to lose."""
_IN_A_LONG_SWEEP = 2.5
"""On a laptop the launcher takes its time from the workers, and most of that is spent per task."""
TASKS_A_SECOND = 100
"""A pace that the launcher keeps up with ease. On a large cluster, tasks get longer instead."""
_PROBE_CELLS = 64
_MOST_CELLS = 20_000
_MEMORY = 0.8
_DEATHS_TO_FAIL = 2
_MOST_LOSSES = 30


@dataclass(eq=False)
class Lane:
    """``seconds`` and ``settled`` fade; the first reply, slowed by compiling, does so at once."""

    cube: str
    waiting: deque[Indices]
    count: int
    shares_samples: bool
    running: int = 0
    seconds: float = 0.0
    settled: float = 0.0
    latest_cost: float = inf
    replies: int = 0

    @property
    def cost(self) -> float:
        return self.seconds / max(self.settled, 1)

    @property
    def rank(self) -> float:
        """A lane goes first until it has been timed twice, but with one probe at a time."""
        if self.replies < 2 and not self.running:
            return inf
        return self.cost

    def take(self, count: int) -> Indices:
        parts = []
        while self.waiting and count:
            run = self.waiting.popleft()
            if len(run) > count:
                self.waiting.appendleft(run[count:])
            parts.append(run[:count])
            count -= len(parts[-1])
        cells = np.concatenate(parts)
        self.count -= len(cells)
        return cells

    def put_back(self, cells: Indices) -> None:
        self.waiting.appendleft(cells)
        self.count += len(cells)

    def measure(self, seconds: float, settled: int) -> None:
        self.replies += settled > 0
        fade = 1.0 if not settled or self.replies == 1 else 0.0 if self.replies == 2 else _MEMORY
        self.seconds = fade * self.seconds + seconds + 1e-9
        self.settled = fade * self.settled + settled


@dataclass(eq=False)
class Spread:
    """Cells that need the same blocks. ``early`` holds blocks that came before their turn."""

    lane: Lane
    cells: list[int]
    unsent: range
    block_seconds: float
    arrived: int
    early: dict[int, tuple[int, dict[int, list[bytes]]]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Task:
    lane: Lane
    cells: Indices
    spread: Spread | None = None
    blocks: range | None = None
    losses: int = 0
    resumed: bool = False

    @property
    def suspect(self) -> bool:
        return self.losses > 0


class TaskQueue:
    """``partials`` holds the first blocks of each unfinished (cube, cell), with no gaps."""

    def __init__(self) -> None:
        self.partials: dict[tuple[str, int], list[bytes]] = {}
        self._lanes: list[Lane] = []
        self._spreads: deque[Spread] = deque()
        self._urgent: deque[Task] = deque()
        self._deaths: Counter[tuple[str, int]] = Counter()

    def add(self, cube: str, axes: Axes, cells: Indices, *, shares_samples: bool = False) -> None:
        """Queue the cube's cells, which must be in the order of work."""
        runs = [cells]
        if "n" in axes:
            shape, axis = shape_of(axes), list(axes).index("n")
            place = cells // prod(shape[axis + 1 :]) % shape[axis]
            octave = np.log2(axes["n"]).astype(np.int8)[place]
            runs = np.split(cells, np.flatnonzero(np.diff(octave)) + 1)
        self._lanes += [
            Lane(cube, deque([run]), len(run), shares_samples) for run in reversed(runs)
        ]

    @property
    def measured(self) -> bool:
        """Whether enough is known to tell the time left."""
        return all(lane.seconds for lane in self._lanes)

    def seconds_left(self) -> float:
        """The work not yet sent out, on one core. A lane not yet probed counts as average."""
        known = [lane.cost for lane in self._lanes if lane.seconds]
        usual = float(np.median(known)) if known else 0.0
        lanes = sum(lane.count * (lane.cost or usual) for lane in self._lanes)
        return lanes + sum(len(it.unsent) * it.block_seconds for it in self._spreads)

    def task_seconds(self, threads: int) -> float:
        """Towards the end tasks get shorter, so that all workers finish together."""
        left = self.seconds_left()
        share = min(max(left / (2 * threads), _SHORTEST), _USUAL)
        share = max(share, min(left / (10 * threads), _IN_A_LONG_SWEEP))
        # At the square root, sending all tasks out takes as long as the last of them does.
        return max(share, min(threads / TASKS_A_SECOND, sqrt(left / TASKS_A_SECOND), LONGEST))

    def take(self, count: int, threads: int, seconds: float) -> list[Task]:
        """Up to ``count`` tasks, each worth about ``seconds``."""
        tasks: list[Task] = []
        while len(tasks) < count and (task := self._next(seconds, threads)):
            task.lane.running += 1
            tasks.append(task)
        return tasks

    def _next(self, seconds: float, threads: int) -> Task | None:
        if self._urgent:
            return self._urgent.popleft()
        while self._spreads:
            spread = self._spreads[0]
            if spread.unsent and spread.cells:
                size = max(round(seconds / spread.block_seconds), 1)
                blocks, spread.unsent = spread.unsent[:size], spread.unsent[size:]
                return Task(spread.lane, np.array(spread.cells), spread, blocks)
            self._spreads.popleft()
        lane = max((it for it in self._lanes if it.count), key=lambda it: it.rank, default=None)
        if lane is None:
            return None
        size = handful = min(ceil(lane.count / threads), _PROBE_CELLS)
        if lane.seconds:
            size = min(ceil(seconds / min(lane.cost, lane.latest_cost)), _MOST_CELLS)
        if lane.shares_samples:
            # Alone, a cell pays for all its drawing, looks dear, and would go on being sent alone.
            size = max(size, handful)
        return Task(lane, lane.take(size))

    def finish(self, task: Task, reply: Reply) -> None:
        lane, settled = task.lane, reply.settled
        lane.running -= 1
        lane.measure(reply.seconds, int(settled.sum()))
        self._forget(task, task.cells[settled])
        if task.spread and task.blocks:
            self._collect(task, task.spread, task.blocks, reply)
            return
        if not task.resumed:
            lane.latest_cost = inf if reply.unfinished else 2 * reply.seconds / settled.sum() + 1e-9
        self._spread(task, reply)
        left = ~settled
        left[list(reply.unfinished)] = False
        if left.any():
            self._queue_again(task, task.cells[left])

    def shorten(self, task: Task, count: int) -> Task:
        """The task with its first cells alone. The others wait again."""
        if count >= len(task.cells):
            return task
        self._queue_again(task, task.cells[count:])
        return replace(task, cells=task.cells[:count])

    def _queue_again(self, task: Task, cells: Indices) -> None:
        if task.suspect or task.resumed:
            self._urgent.append(replace(task, cells=cells, losses=int(task.suspect)))
        else:
            task.lane.put_back(cells)

    def kills_always(self, task: Task, place: int) -> bool:
        """Note that a worker died on the cell at this place, and say whether to give it up."""
        cell = task.lane.cube, int(task.cells[place])
        self._deaths[cell] += 1
        return self._deaths[cell] >= _DEATHS_TO_FAIL

    def lose(self, task: Task, settled: NDArray[np.bool_]) -> None:
        """Queue again a task that came to no end, without the cells that are settled."""
        task.lane.running -= 1
        self._forget(task, task.cells[settled])
        losses = 1 if settled.any() else task.losses + 1
        if losses > _MOST_LOSSES:
            raise ClusterError(
                f"a task was lost {losses} times, with no cell to blame. See the workers' logs: "
                "they need the same efsbp and Python as this process, and enough memory."
            )
        if not settled.all():
            self._urgent.append(replace(task, cells=task.cells[~settled], losses=losses))

    def _forget(self, task: Task, cells: Indices) -> None:
        if self.partials:
            for cell in cells.tolist():
                self.partials.pop((task.lane.cube, cell), None)
        if task.spread:
            task.spread.cells = [cell for cell in task.spread.cells if cell not in cells]

    def _spread(self, task: Task, reply: Reply) -> None:
        groups: dict[range, dict[int, float]] = defaultdict(dict)
        for place, progress in reply.unfinished.items():
            cell = int(task.cells[place])
            partials = self.partials.setdefault((task.lane.cube, cell), [])
            partials += progress.partials
            groups[range(len(partials), progress.wanted)][cell] = progress.block_seconds
        for blocks, costs in groups.items():
            cost = sum(costs.values()) + 1e-9
            self._spreads.append(Spread(task.lane, list(costs), blocks, cost, blocks.start))

    def _collect(self, task: Task, spread: Spread, blocks: range, reply: Reply) -> None:
        spread.block_seconds = reply.seconds / len(blocks) + 1e-9
        fresh = {int(task.cells[place]): it.partials for place, it in reply.unfinished.items()}
        spread.early[blocks.start] = blocks.stop, fresh
        while spread.arrived in spread.early:
            spread.arrived, fresh = spread.early.pop(spread.arrived)
            for cell in spread.cells:
                self.partials[spread.lane.cube, cell] += fresh[cell]
        if spread.cells and spread.arrived == spread.unsent.stop:
            self._urgent.append(Task(spread.lane, np.array(spread.cells), resumed=True))
