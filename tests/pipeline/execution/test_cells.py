import os
import pickle
import time

from efsbp._numerics.kernel_cache import STOPWATCH
from pipeline.execution.protocol import Job, Request
from pipeline.execution.worker.cells import Workload
from pipeline.store.status import Status
from pipeline.studies import simulated
from pipeline.studies.settings import ReplicateSettings

LABELS = {"model": "gpd", "estimator": "pickands", "xi": 0.7, "n": 10, "seed": 0}
SETTINGS = ReplicateSettings(replicates=300, target_se=0.001, max_replicates=3000)


def reply_to(partials=(), blocks=None, seconds=1e9, copies=1):
    job = Job("pipeline.studies.simulated", True, SETTINGS)
    labels = {axis: [label] * copies for axis, label in LABELS.items()}
    return Workload(Request(job, labels, {0: list(partials)}, blocks, seconds)).compute()


def test_a_cell_continued_from_any_block_has_the_same_value():
    whole = reply_to().values
    assert whole["replicates"] > 1000
    blocks = reply_to(blocks=range(12)).unfinished[0].blocks
    for count in range(len(blocks) + 1):
        assert reply_to(blocks[:count]).values == whole


def test_a_task_out_of_time_makes_some_progress_and_leaves_the_rest():
    reply = reply_to(seconds=0.0, copies=3)
    assert not reply.status.any()
    assert {place: len(it.blocks) for place, it in reply.unfinished.items()} == {0: 1}


def test_a_task_out_of_time_leaves_its_later_blocks():
    assert len(reply_to(blocks=range(12), seconds=0.0).unfinished[0].blocks) == 1


def test_compiling_is_no_part_of_a_cells_cost(monkeypatch):
    def compiling(*arguments):
        with STOPWATCH.running():
            time.sleep(0.01)
            return compute_block(*arguments)

    compute_block, before = simulated.compute_block, STOPWATCH.seconds()
    monkeypatch.setattr(simulated, "compute_block", compiling)
    start = time.perf_counter()
    reply = reply_to(seconds=0.0)
    apart_from_compiling = time.perf_counter() - start - (STOPWATCH.seconds() - before)
    assert reply.unfinished[0].block_seconds <= reply.seconds <= apart_from_compiling


def test_a_checkpoint_cannot_call_code():
    reply = reply_to([pickle.dumps(os.getcwd)])
    assert reply.status[0] == Status.FAILED
    assert "may not hold" in reply.messages[0]
