"""What the bar and the log say. The clock is simulated wherever a time matters."""

from contextlib import nullcontext

import numpy as np
import pytest

from pipeline import runner
from pipeline.execution.launcher.task_queue import TaskQueue
from pipeline.execution.protocol import Reply, Unfinished
from pipeline.progress import Forecast, Work, describe

COMPILING = """
import os, time

from efsbp._numerics.kernel_cache import STOPWATCH


def f(cell, rng):
    with STOPWATCH.running():
        while not os.path.exists(__file__ + ".go"):
            time.sleep(0.05)
    return {"v": 1}
"""


def forecasts(work_at, seconds):
    """Each time for which a time left is given, with that."""
    forecast = Forecast(0.0)
    said = {now: forecast.seconds_left(now, work_at(now)) for now in np.arange(0, seconds, 0.5)}
    return {now: left for now, left in said.items() if left is not None}


@pytest.mark.parametrize("pace", [0.3, 2, 500])
def test_steady_work_is_forecast_at_the_pace_that_it_has(pace):
    def work_at(now):
        spent = pace * (now // 2 * 2)  # Results come every other second.
        return Work(spent=spent, left=pace * 300 - spent)

    said = forecasts(work_at, 300)
    assert said.keys() >= {*range(10, 290)}
    assert all(left == pytest.approx(300 - now, 0.25, 3) for now, left in said.items())


@pytest.mark.parametrize(
    "work_at",
    [
        lambda now: Work(spent=now, left=1),
        lambda now: Work(spent=5, left=100),
        lambda now: Work(spent=now, left=13_000 if now % 8 < 1 else 60 - now),
        lambda now: Work(spent=now, left=60 - now, untimed=1),
        lambda now: Work(spent=now, left=60 - now, open_ended=True),
        lambda now: Work(spent=now, left=60 - now, compiling=now % 8 < 1),
    ],
    ids=["overdue", "stalled", "jumping", "untimed", "open-ended", "compiling"],
)
def test_unsteady_work_gets_no_forecast(work_at):
    assert not forecasts(work_at, 60)


def test_a_forecast_is_withdrawn_when_the_cost_changes_and_returns_once_it_has_settled():
    said = forecasts(lambda now: Work(spent=now, left=(100 if now < 40 else 400) - now), 100)
    assert (said[39], said[99]) == (61, 301)
    assert not said.keys() & {*range(40, 50)}


def test_what_is_said():
    assert describe(Work(), 48, None) == "0 %, 0 of 48 cells"
    assert describe(Work(24, 0, 10, 30), 48, 75) == "25 %, 24 of 48 cells, about 0:01:15 left"
    compiling = Work(24, 24, 10, 0, compiling=True)
    assert describe(compiling, 48, None) == "50 %, 24 of 48 cells, compiling kernels"
    assert describe(Work(47, 0, 10, 0), 48, None) == "99 %, 47 of 48 cells"


def test_the_work_of_long_cells_is_counted_block_by_block():
    """Three cells of 40 blocks take 0.25 s a block, and a worker begins one at a time."""
    queue, spent = TaskQueue(), 0.0
    queue.add("cube", {"seed": range(3)}, np.arange(3), most=1)
    assert queue.work([]) == Work(untimed=3)
    while tasks := queue.take(1, 1, 1.0):
        (task,) = tasks
        if spent:
            work = queue.work([(task, 0.0)])
            assert (work.untimed, work.spent, work.left) == pytest.approx((0, spent, 30 - spent))
        count = 0 if task.resumed else len(task.blocks or [0])
        unfinished = {0: Unfinished([b"."] * count, 40, 0.25)} if count else {}
        status = np.array([task.resumed], np.int8)
        queue.finish(task, Reply(status, unfinished=unfinished, seconds=count / 4))
        spent += count / 4
    assert spent == 30


def test_the_launcher_hears_of_compiling(project, monkeypatch):
    def show(work):
        shown.append(work)
        if work.compiling or len(shown) > 200:
            project.write("own.py.go", "")

    shown = []
    monkeypatch.setattr(runner, "meter", lambda total: nullcontext(show))
    project.write("own.py", COMPILING)
    project.cube("own:f", seed=[0])
    assert project.counts() == (1, 0, 0)
    assert any(work.compiling for work in shown)
