"""What the bar and the log say. The clock is simulated wherever a time matters."""

from contextlib import nullcontext

import numpy as np
import pytest

from pipeline import runner
from pipeline.execution.launcher.task_queue import TaskQueue
from pipeline.execution.protocol import Reply, Unfinished
from pipeline.progress import Forecast, Outlook, Work, _bars, describe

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


def test_each_cubes_count_is_shown_and_a_share_only_once_it_is_known():
    outlook, cells = Outlook(0.0), {"cheap": (1900, 1900), "costly": (3, 100)}
    waiting = [outlook.in_words(now, Work(cells, 97, now, 1)) for now in range(30)]
    assert set(waiting) == {""}
    assert describe(Work(cells), "") == "Cells done: cheap 1,900 of 1,900, costly 3 of 100"
    assert outlook.in_words(30, Work(cells, compiling=True)) == "compiling kernels"
    steady = [outlook.in_words(now, Work(cells, 0, now, 200 - now)) for now in range(31, 51)]
    assert steady[-1] == "25 % of the work, about 0:02:30 left"


def test_the_share_never_falls_when_cells_turn_out_to_cost_more():
    outlook = Outlook(0.0)
    said = [
        outlook.in_words(now, Work(spent=now, left=(50 if now < 40 else 400) - now))
        for now in range(400)
    ]
    shares = [int(text.split()[0]) for text in said if text]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1], len(shares) > 300) == (20, 99, True)


def test_the_counts_of_a_real_run_only_grow_and_draw_as_bars(stages, monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(runner, "meter", lambda: nullcontext(shown.append))
    stages.sweep([1, 2], seeds=20)
    stages.project.write("slow", "")
    stages.project.run()
    counts = np.array([list(work.cells.values()) for work in shown])
    assert (counts[:, :, 1] == [80, 40, 2]).all()
    assert (np.diff(counts[:, :, 0], axis=0) >= 0).all()
    assert counts[-1, 0, 0] > 0

    monkeypatch.setenv("FORCE_COLOR", "1")
    with _bars() as show:
        show(shown[0])
    assert "0 of 80 cells" in capsys.readouterr().err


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
    monkeypatch.setattr(runner, "meter", lambda: nullcontext(show))
    project.write("own.py", COMPILING)
    project.cube("own:f", seed=[0])
    assert project.counts() == (1, 0, 0)
    assert any(work.compiling for work in shown)
