import numpy as np

from pipeline.execution.launcher.task_queue import TaskQueue
from pipeline.execution.protocol import Reply, Unfinished


def done(task, seconds_a_cell):
    return Reply(np.ones(len(task.cells), np.int8), seconds=seconds_a_cell * len(task.cells))


def test_each_lane_is_probed_and_then_the_dearest_goes_first_in_batches_of_equal_time():
    queue, costs = TaskQueue(), {"cheap": 0.001, "dear": 0.1, "middling": 0.01}
    for cube in costs:
        queue.add(cube, {"seed": range(3000)}, np.arange(3000))
    tasks = []
    while taken := queue.take(1, 1, 1.0):
        tasks += taken
        queue.finish(tasks[-1], done(tasks[-1], costs[tasks[-1].lane.cube]))
    assert {task.lane.cube for task in tasks[:6]} == costs.keys()
    later = [costs[task.lane.cube] for task in tasks[6:]]
    assert later == sorted(later, reverse=True)
    seconds = [cost * len(task.cells) for cost, task in zip(later, tasks[6:], strict=True)]
    assert max(seconds) < 1.2
    assert sum(it < 0.9 for it in seconds) <= len(costs)
    for cube in costs:
        cells = np.concatenate([task.cells for task in tasks if task.lane.cube == cube])
        assert sorted(cells) == list(range(3000))


def test_blocks_that_come_back_in_any_order_are_joined_in_order():
    queue = TaskQueue()
    queue.add("cube", {"seed": (0,)}, np.arange(1))
    (probe,) = queue.take(9, 4, 1.0)
    unsettled = np.zeros(1, np.int8)
    queue.finish(probe, Reply(unsettled, unfinished={0: Unfinished([bytes([0])], 10, 0.5)}))
    tasks = queue.take(9, 4, 1.0)
    assert [len(task.blocks) for task in tasks] == [2, 2, 2, 2, 1]
    for task in reversed(tasks):
        assert not queue.take(9, 4, 1.0)
        partials = [bytes([block]) for block in task.blocks]
        queue.finish(task, Reply(unsettled, unfinished={0: Unfinished(partials)}, seconds=1.0))
    assert b"".join(queue.partials["cube", 0].partials) == bytes(range(10))
    assert [task.resumed for task in queue.take(9, 4, 1.0)] == [True]


def test_blocks_that_a_task_had_no_time_for_go_out_again():
    queue, unsettled = TaskQueue(), np.zeros(1, np.int8)
    queue.add("cube", {"seed": (0,)}, np.arange(1))
    (probe,) = queue.take(9, 4, 1.0)
    queue.finish(probe, Reply(unsettled, unfinished={0: Unfinished([bytes([0])], 40, 0.1)}))
    while not (tasks := queue.take(3, 4, 1.0))[0].resumed:
        for task in reversed(tasks):
            blocks = [bytes([block]) for block in task.blocks[:3]]
            queue.finish(task, Reply(unsettled, unfinished={0: Unfinished(blocks)}, seconds=0.3))
    assert b"".join(queue.partials["cube", 0].partials) == bytes(range(40))


def test_a_cell_is_given_up_when_a_second_worker_dies_on_it():
    """One death may have another cause, such as the end of a batch job."""
    queue = TaskQueue()
    for cube in ("one", "other"):
        queue.add(cube, {"seed": (0,)}, np.arange(1))
    one, other = queue.take(9, 4, 1.0)
    assert not queue.note_death(one, 0)
    assert not queue.note_death(other, 0)
    queue.lose(one, settled=np.array([False]))
    (again,) = queue.take(9, 4, 1.0)
    assert queue.note_death(again, 0)


def test_tasks_lengthen_with_the_cluster_as_far_as_the_work_left_allows():
    def task_seconds(cells, threads):
        queue = TaskQueue()
        queue.add("cube", {"seed": range(cells)}, np.arange(cells))
        (probe,) = queue.take(1, cells, 1.0)
        queue.finish(probe, done(probe, 1.0))
        return round(queue.task_seconds(threads), 1)

    assert [task_seconds(10**6, threads) for threads in (2, 500, 2000)] == [2.5, 5, 20]
    assert [task_seconds(cells, 2) for cells in (3, 11, 41)] == [0.5, 1, 2]
    assert task_seconds(2500, 2000) == 5
