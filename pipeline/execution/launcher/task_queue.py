"""Deciding which cells go into the next task.

There are three queues, which are served in this order:

- ``_urgent`` has tasks to send at once: lost ones, and ones that resume a split.
- ``_splits`` has cells that a worker handed back as too long for one task. Their remaining blocks
  become tasks of their own, ahead of new cells, so that few cells are unfinished at any time.
- ``_lanes`` has the cells that are not begun. A *lane* holds cells of similar cost: those of one
  cube whose n lies between the same two powers of two. Each lane is first timed with small tasks,
  called *probes*. After that, the lane with the most expensive cells goes first, so that no long
  cell is left for the end.

For example, if a task should last 1 s and a lane's cells take 0.01 s, a task gets 100 of them. If a
cell turns out to need 9 more blocks of 0.5 s, they go out as tasks of 2, 2, 2, 2 and 1 blocks. When
all are back, a last task *resumes* the cell: it summarises their partial results, or asks for more
blocks.
"""

from bisect import insort
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain
from math import ceil, inf, prod, sqrt
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from pipeline.execution.clusters.pool import ClusterError
from pipeline.execution.launcher.blocks import Blocks
from pipeline.execution.protocol import VALUES_A_TASK, Reply
from pipeline.progress import Work
from pipeline.store.layout import Axes, Indices, shape_of

_SHORTEST, _USUAL, LONGEST = 0.25, 1.0, 25.0
"""The seconds of work in a task: far above Dask's overhead, yet little to lose in a crash."""
_IN_A_LONG_SWEEP = 2.5
"""A long sweep gets tasks this long, since each task costs the launcher time on a shared core."""
TASKS_A_SECOND = 100
"""A rate that the launcher handles easily. On a large cluster, tasks get longer to stay near it."""
_PROBE_CELLS = 64
"""The most cells in a task of a lane that has not been timed yet."""
_MOST_CELLS = 20_000
_BYTES_A_TASK = 8 * VALUES_A_TASK
_DECAY = 0.8
"""In a lane's moving average, each reply multiplies the weight of the earlier ones by this."""
_TIMINGS = 7
"""How many of a split's latest timings go into its median."""
_DEATHS_TO_FAIL = 2
"""A cell fails once it is known to have killed this many workers."""
_MOST_LOSSES = 30
"""The run gives up if a task is lost more often than this without settling any cell."""


@dataclass(eq=False)
class Lane:
    """Cells of similar cost that are not begun, and estimates of that cost.

    ``waiting`` holds ``count`` cells in all, and ``running`` counts the lane's running tasks. There
    are two estimates of the seconds per cell:

    - ``seconds / cells`` is a moving average, in which older replies weigh less. It sizes the
      tasks.
    - ``all_seconds / all_cells`` is the plain mean. It is steadier, and gives the progress.

    A block counts as its share of a cell. The first reply includes the time to load libraries, so
    the second reply replaces it. ``latest_cost`` is twice the cost per cell in the latest reply,
    which lets tasks grow quickly when cells get cheaper.
    """

    cube: str
    waiting: deque[Indices]
    count: int
    shares_samples: bool
    most: int = _MOST_CELLS
    running: int = 0
    seconds: float = 0.0
    cells: float = 0.0
    all_seconds: float = 0.0
    all_cells: float = 0.0
    latest_cost: float = inf
    replies: int = 0

    @property
    def cost(self) -> float:
        return self.seconds / (self.cells or 1)

    @property
    def rank(self) -> float:
        """The lane's priority, which is normally its cost.

        Until the lane has been timed twice, it goes first whenever it has no task running.
        """
        return inf if self.replies < 2 and not self.running else self.cost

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

    def record_time(self, seconds: float, cells: float) -> None:
        self.replies += cells > 0
        if cells and self.replies == 2:
            self.seconds = self.cells = self.all_seconds = self.all_cells = 0.0
        decay = _DECAY if cells else 1.0
        self.seconds, self.cells = decay * self.seconds + seconds + 1e-9, decay * self.cells + cells
        self.all_seconds, self.all_cells = self.all_seconds + seconds, self.all_cells + cells


@dataclass(eq=False)
class Split:
    """Unfinished cells that need the same further blocks, up to ``wanted`` blocks in all.

    ``unsent`` has the ranges of blocks still to send, in order. All blocks before number
    ``arrived`` are back. ``early`` has those that came back out of order: for the first block of
    each task, the end of its range and each cell's blocks.

    ``timings`` has, for each task so far, the seconds that one block of all the cells took. In the
    lane's timing, a block counts as this ``share`` of a cell. The share is 0 if the cell has been
    resumed and wants more, since those blocks only add to its cost.
    """

    lane: Lane
    cells: list[int]
    wanted: int
    unsent: list[range]
    timings: list[float]
    arrived: int
    share: float
    early: dict[int, tuple[int, dict[int, list[bytes]]]] = field(default_factory=dict)

    @property
    def block_seconds(self) -> float:
        """The seconds for one block of all the cells.

        It is a median, so as to ignore a task that loaded libraries or was held up.
        """
        return median_low(self.timings[-_TIMINGS:]) + 1e-9


@dataclass(frozen=True, eq=False)
class Task:
    """Some cells of one lane, or some ``blocks`` of the cells of a ``split``.

    ``losses`` counts how often the task was lost, as when its worker died. A ``resumed`` task
    continues cells whose blocks have all come back.
    """

    lane: Lane
    cells: Indices
    split: Split | None = None
    blocks: range | None = None
    losses: int = 0
    resumed: bool = False

    @property
    def suspect(self) -> bool:
        """Whether the task was lost before, and so may have killed a worker."""
        return self.losses > 0

    def cells_done(self, reply: Reply) -> float:
        """Return how many cells' worth of work the reply holds, counting blocks as fractions."""
        if self.split:
            return self.split.share * sum(len(cell.blocks) for cell in reply.unfinished.values())
        begun = sum(len(cell.blocks) / cell.wanted for cell in reply.unfinished.values())
        return 0.0 if self.resumed else int(reply.settled.sum()) + begun


class TaskQueue:
    """Batches cells into tasks, and takes back what the tasks leave unfinished.

    ``partials`` has the blocks so far of each unfinished cell, by cube and flat index.
    """

    def __init__(self) -> None:
        self.partials: dict[tuple[str, int], Blocks] = {}
        self._lanes: dict[tuple[str, int], Lane] = {}
        self._splits: list[Split] = []
        self._urgent: deque[Task] = deque()
        self._deaths: Counter[tuple[str, int]] = Counter()
        self._spent = 0.0

    def add(
        self,
        cube: str,
        axes: Axes,
        cells: Indices,
        *,
        shares_samples: bool = False,
        most: int = _MOST_CELLS,
    ) -> None:
        """Queue cells, which must be in the order of work. No task gets more than ``most``."""
        octaves = np.zeros(len(cells), np.int8)
        if "n" in axes:
            shape, axis = shape_of(axes), list(axes).index("n")
            place = cells // prod(shape[axis + 1 :]) % shape[axis]
            octaves = np.log2(axes["n"]).astype(np.int8)[place]
        starts = np.flatnonzero(np.diff(octaves, prepend=-1))
        for start, run in reversed([*zip(starts, np.split(cells, starts)[1:], strict=True)]):
            key = cube, int(octaves[start])
            lane = self._lanes.setdefault(key, Lane(cube, deque(), 0, shares_samples))
            lane.waiting.append(run)
            lane.count, lane.most = lane.count + len(run), min(most, _MOST_CELLS)

    def work(self, running: Iterable[tuple[Task, float]]) -> Work:
        """Return the work done and left, given each running task with its seconds so far."""
        lanes = self._lanes.values()
        means = {lane: lane.all_seconds / lane.all_cells for lane in lanes if lane.all_cells}
        untimed = sum(lane.count for lane in lanes if lane not in means)
        spent, left = self._spent, sum(lane.count * mean for lane, mean in means.items())
        left += self._seconds_in_splits()
        for task, seconds in chain(running, ((task, 0.0) for task in self._urgent)):
            if task.split and task.blocks:
                expected = len(task.blocks) * task.split.block_seconds
            elif task.lane in means:
                expected = 0.0 if task.resumed else len(task.cells) * means[task.lane]
            else:
                untimed += len(task.cells)
                continue
            spent, left = spent + seconds, left + max(expected - seconds, 0)
        return Work(untimed=untimed, spent=spent, left=left)

    def seconds_left(self) -> float:
        """Return the work not yet sent out, in seconds on one core.

        A lane that has not been timed gets the median cost of the others.
        """
        known = [lane.cost for lane in self._lanes.values() if lane.seconds]
        usual = float(np.median(known)) if known else 0.0
        lanes = sum(lane.count * (lane.cost or usual) for lane in self._lanes.values())
        return lanes + self._seconds_in_splits()

    def _seconds_in_splits(self) -> float:
        return sum(len(run) * split.block_seconds for split in self._splits for run in split.unsent)

    def task_seconds(self, threads: int) -> float:
        """Return how long the next tasks should last, on a cluster with this many threads.

        Towards the end of a run tasks get shorter, so that all workers finish together.
        """
        left = self.seconds_left()
        share = min(max(left / (2 * threads), _SHORTEST), _USUAL)
        share = max(share, min(left / (10 * threads), _IN_A_LONG_SWEEP))
        # On a large cluster, lengthen tasks so that the launcher keeps up. But sending out tasks of
        # length t takes left / (t * TASKS_A_SECOND), and the last one then runs for t. The sum of
        # the two is least at the square root, so longer tasks would not help.
        return max(share, min(threads / TASKS_A_SECOND, sqrt(left / TASKS_A_SECOND), LONGEST))

    def take(self, count: int, threads: int, seconds: float) -> list[Task]:
        """Return up to ``count`` tasks, each with about ``seconds`` of work."""
        tasks: list[Task] = []
        while len(tasks) < count and (task := self._next(seconds, threads)):
            task.lane.running += 1
            tasks.append(task)
        return tasks

    def _next(self, seconds: float, threads: int) -> Task | None:
        if self._urgent:
            return self._urgent.popleft()
        for split in self._splits:
            if split.unsent:
                run, size = split.unsent[0], max(round(seconds / split.block_seconds), 1)
                split.unsent[:1] = filter(None, [run[size:]])
                return Task(split.lane, np.array(split.cells), split, run[:size])
        if not (lanes := [lane for lane in self._lanes.values() if lane.count]):
            return None
        lane = max(lanes, key=lambda lane: lane.rank)
        size = handful = min(ceil(lane.count / threads), _PROBE_CELLS)
        if lane.seconds:
            size = ceil(seconds / min(lane.cost, lane.latest_cost))
        if lane.shares_samples:
            # A cell that is sent alone bears the whole cost of drawing the samples. It would then
            # seem slow, and its neighbours would be sent alone too.
            size = max(size, handful)
        return Task(lane, lane.take(min(size, lane.most)))

    def finish(self, task: Task, reply: Reply) -> None:
        """Learn the cost from a task's reply, and queue whatever the task left undone."""
        lane, settled = task.lane, reply.settled
        lane.running -= 1
        lane.record_time(reply.seconds, task.cells_done(reply))
        self._spent += reply.seconds
        self._forget(task, task.cells[settled])
        if task.split and task.blocks:
            self._collect(task, task.split, task.blocks, reply)
            return
        if not task.resumed:
            is_timed = settled.any() and not reply.unfinished
            lane.latest_cost = 2 * reply.seconds / settled.sum() + 1e-9 if is_timed else inf
        self._split(task, reply)
        left = ~settled
        left[list(reply.unfinished)] = False
        if left.any():
            self._queue_again(task, task.cells[left])

    def shorten(self, task: Task, count: int) -> Task:
        """Return the task with only its first ``count`` cells, and requeue the others."""
        if count >= len(task.cells):
            return task
        self._queue_again(task, task.cells[count:])
        return replace(task, cells=task.cells[:count])

    def _queue_again(self, task: Task, cells: Indices) -> None:
        if task.suspect or task.resumed:
            self._urgent.append(replace(task, cells=cells, losses=int(task.suspect)))
        else:
            task.lane.put_back(cells)

    def note_death(self, task: Task, place: int) -> bool:
        """Count a worker's death on the cell at this place. Return whether the cell should fail."""
        cell = task.lane.cube, int(task.cells[place])
        self._deaths[cell] += 1
        return self._deaths[cell] >= _DEATHS_TO_FAIL

    def lose(self, task: Task, settled: NDArray[np.bool_]) -> None:
        """Requeue a task that will not reply, without its ``settled`` cells."""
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
        """Drop the blocks of these settled cells, and remove the cells from their split."""
        if self.partials:
            for cell in cells.tolist():
                self.partials.pop((task.lane.cube, cell), None)
        if task.split:
            task.split.cells = [cell for cell in task.split.cells if cell not in cells]
            self._splits = [split for split in self._splits if split.cells]

    def _split(self, task: Task, reply: Reply) -> None:
        """Keep the blocks of a reply's unfinished cells, and queue the blocks that they lack.

        Cells that lack the same blocks form one ``Split``.
        """
        groups: dict[range, dict[int, float]] = defaultdict(dict)
        for place, progress in reply.unfinished.items():
            cell = int(task.cells[place])
            so_far = self.partials.setdefault((task.lane.cube, cell), Blocks())
            so_far.extend(progress.blocks)
            groups[range(len(so_far), progress.wanted)][cell] = progress.block_seconds
        for blocks, costs in groups.items():
            cost, share = sum(costs.values()), 0.0 if task.resumed else 1 / blocks.stop
            self._splits.append(
                Split(task.lane, list(costs), blocks.stop, [blocks], [cost], blocks.start, share)
            )

    def _collect(self, task: Task, split: Split, blocks: range, reply: Reply) -> None:
        """Add a reply's blocks to their split. Once all are back, queue tasks that resume it."""
        if not split.cells:
            return
        fresh = {int(task.cells[place]): new.blocks for place, new in reply.unfinished.items()}
        count = len(fresh[split.cells[0]])
        split.timings.append(reply.seconds / count)
        if blocks[count:]:
            insort(split.unsent, blocks[count:], key=lambda run: run.start)
        split.early[blocks.start] = blocks.start + count, fresh
        while split.arrived in split.early:
            split.arrived, fresh = split.early.pop(split.arrived)
            for cell in split.cells:
                self.partials[split.lane.cube, cell].extend(fresh[cell])
        if split.arrived == split.wanted:
            self._splits.remove(split)
            size = self.partials[split.lane.cube, split.cells[0]].size * len(split.cells)
            tasks = min(size // _BYTES_A_TASK + 1, len(split.cells))
            for cells in np.array_split(split.cells, tasks):
                self._urgent.append(Task(split.lane, cells, resumed=True))
