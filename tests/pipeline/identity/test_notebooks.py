"""Functions of a notebook or a script: they reach the workers, and are rerun just when changed."""

import ast
import linecache
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

import pipeline
from efsbp import InputError
from pipeline.identity.sources import Sources
from pipeline.identity.user_code import UserCode
from pipeline.sweep.parsing import load_sweep

DEFINITIONS = """
import dataclasses, enum, functools
import numpy as np
from scipy import stats
import efsbp, pipeline
from helpers import double

WEIGHTS = np.array([1.0, 2.0])
WORDS = {"a", "b", "c", "d"}
LAW = stats.pareto(2)
FACTOR = 10

class Side(enum.Enum):
    UP = 1

@dataclasses.dataclass
class Rule:
    side: Side = Side.UP

    def factor(self):
        return FACTOR * self.side.value

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def weighted(x, model, k=3):
    return double(np.mean(x)), WEIGHTS.sum() / factorial(k) / len(WORDS)

@efsbp.batched
def together(x, model):
    return x.max(axis=1), 0.5

def heavy():
    return LAW

def inflated(values, rng):
    return Rule().factor() * values

def constant(value):
    return lambda cell, rng: {"value": value}

seven = constant(7)
"""
RUN = """
cells = {"study": "estimates", "model": "gpd", "n": 10, "replicates": 5, "contamination": 0.3}
cells |= {"estimator": [efsbp.estimator(weighted, k=4), together], "data": heavy, "law": inflated}
sweep = {"cubes": {"cells": cells, "own": {"study": seven, "n": 5}}}
done = pipeline.run(sweep, "out", scheduler=ADDRESS, stages=["cells", "own"])
print((done.computed, done.reused, done.failed))
"""


@pytest.fixture
def notebook(tmp_path):
    """Runs a cell in a real kernel, and gives what it printed."""
    manager, kernel = start_new_kernel(cwd=str(tmp_path), startup_timeout=120)

    def run(cell):
        messages = []
        reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        contents = [message["content"] for message in messages]
        return "".join(it["text"] for it in contents if it.get("name") == "stdout")

    yield run
    kernel.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.processes
def test_a_notebook_and_then_a_script_compute_only_what_has_changed(
    notebook, client, tmp_path, efsbp_command
):
    def counts(cell):
        notebook(cell)
        return ast.literal_eval(notebook(run).splitlines()[-1])

    run, out = RUN.replace("ADDRESS", repr(client.scheduler.address)), tmp_path / "out"
    (tmp_path / "helpers.py").write_text("def double(x):\n    return 2 * x\n")
    assert counts(DEFINITIONS) == (3, 0, 0)
    x = np.array(ast.literal_eval(notebook("print(pipeline.replay('out', 'cells', 2).tolist())")))
    fits = pipeline.open_cube(out, "cells").isel(replicate=2).squeeze()
    fits = fits.sel(estimator=["__main__:weighted(k=4)", "__main__:together"])
    assert fits["scale"].values == pytest.approx([2 * x.mean(), x.max()])
    assert fits["shape"].values == pytest.approx([3 / 24 / 4, 0.5])

    commented = DEFINITIONS.replace("    return LAW", '    "A law."\n\n    return (LAW)  # heavy')
    assert counts("# a comment\n" + commented) == (0, 3, 0)
    assert counts("WEIGHTS[0] = 5") == (1, 2, 0)
    assert counts("FACTOR = 20; seven = constant(8)") == (3, 0, 0)
    assert notebook("FACTOR = 30; print(Rule().factor()); FACTOR = 20") == "30\n"
    assert pipeline.open_cube(out, "own")["value"].values.item() == 8

    # Another process, as after a restart. It has no guard, and starts a worker of its own.
    edits = "WEIGHTS[0] = 5; FACTOR = 20; seven = constant(9)"
    script = DEFINITIONS + edits + RUN.replace("scheduler=ADDRESS", "workers=1")
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines()[-1:] == ["(1, 2, 0)"], done.stderr
    assert pipeline.open_cube(out, "own")["value"].values.item() == 9

    assert efsbp_command("status", "out").returncode == 0
    assert "9" in efsbp_command("query", "out", "own").stdout
    with pytest.raises(InputError, match="came from a notebook or script"):
        pipeline.replay(out, "cells", 2)


@pytest.fixture
def main(monkeypatch):
    """Runs a text as a new ``__main__``, and gives that module."""

    def run(text):
        monkeypatch.setitem(sys.modules, "__main__", module := types.ModuleType("__main__"))
        monkeypatch.setitem(linecache.cache, "<cell>", (0, None, text.splitlines(True), "<cell>"))
        exec(compile(text, "<cell>", "exec"), vars(module))
        return module

    return run


def digests(folder=Path()):
    return UserCode.of("__main__:f", Sources(folder)).digests


@pytest.mark.parametrize(
    "text",
    [
        "K = @\ndef f(x, k=K): return k\nK = 0",
        "K = @\ndef f(x, *, k=K): return k\nK = 0",
        "K = @\ndef f(x): return [K for _ in x]",
        "def g(): return @\ndef f(x): return g()",
        "def g(): pass\ng.k = @\ndef f(x): return g.k",
        "class A: k = 0\nA.k = @\ndef f(x): return A.k",
        "class A:\n @property\n def k(self): return @\nclass B(A): pass\nb = B()\nf = lambda: b.k",
        "class A:\n def __call__(self, x): return self.k\nf = A(); f.k = @",
        "import functools\nf = functools.partial(lambda x, k: k, k=@)",
        "import functools\nf = functools.cache(lambda x: @)",
        "import pandas\nT = pandas.DataFrame({'a': [@]})\ndef f(x): return T",
        "from scipy import stats\nL = stats.t(@)\ndef f(): return L",
        "from scipy import stats\nL = stats.Normal(mu=@, sigma=1)\ndef f(): return L",
        "import collections\nP = collections.namedtuple('P', 'k')(@)\ndef f(): return P",
        "f = (lambda: 'first', lambda: 'second')[@ - 1]",
        "exec('def f(x): return @')",
    ],
)
def test_all_that_a_function_uses_is_in_its_fingerprint(main, text):
    found = []
    for value in "112":
        main(re.sub("@(?!property)", value, text))
        found.append(digests())
    assert found[0] == found[1] != found[2]


def test_source_that_was_edited_after_it_ran_does_not_stand_for_the_function(main):
    main("def f(x): return 2")
    edited = digests()
    main("def f(x): return 1")
    linecache.cache["<cell>"][2][:] = ["def f(x): return 2"]
    assert digests() != edited


def test_a_module_that_the_function_imports_is_followed(main, tmp_path):
    main("def f(x):\n    from nearby import k\n    return k")
    found = []
    for value in "12":
        (tmp_path / "nearby.py").write_text(f"k = {value}")
        found.append(digests(tmp_path))
    assert found[0] != found[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import io; G = io.StringIO()", "f, which uses G: that is an open file"),
        ("G = (i for i in [1])", "generator or iterator"),
        ("import numpy; G = numpy.random.default_rng(1)", "random generator"),
        ("import threading; G = [threading.Lock()]", "cannot be pickled"),
        ("def G(): return globals()['k']", "hides what it uses"),
        ("import __main__ as G", "cannot import __main__"),
        ("import numba; G = numba.njit(lambda: 1)", "Numba"),
        ("def G():\n from .near import k", "relative import"),
        ("G = bytes(30_000_000)", "30 MB"),
    ],
)
def test_what_cannot_be_sent_safely_is_refused(main, tmp_path, text, message):
    study = main(f"{text}\ndef f(cell, rng): return G").f
    with pytest.raises(InputError, match=message):
        pipeline.run({"cubes": {"c": {"study": study, "n": 5}}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_two_functions_of_one_name_are_kept_apart(main):
    module = main("def f(x, model): return 1, 1\nold = f\ndef f(x, model): return 2, 2")
    cube = {"study": "estimates", "model": "gpd", "xi": 1, "n": 9}
    sweep = {"cubes": {"c": cube | {"estimator": [module.old, module.f]}}}
    assert load_sweep(sweep).cubes["c"].axes["estimator"] == ("__main__:old", "__main__:f")
    del module.old
    with pytest.raises(InputError, match="make the dict again"):
        load_sweep(sweep)


def test_a_function_is_refused_where_no_fingerprint_would_cover_it(main):
    f = main("def f(cell, rng, estimator): pass").f
    with pytest.raises(InputError, match="can only be a study"):
        load_sweep({"cubes": {"c": {"study": f, "n": 5, "parameters": {"estimator": f}}}})


ARRIVING = """
import numpy as np
from scipy import stats

LAW, DATA = stats.exp(stats.Normal(mu=2, sigma=0.5)), np.arange(20)

def study(cell, rng):
    before = DATA[0]
    rng.shuffle(DATA)
    return {"median": LAW.median(), "before": before}
"""


def test_a_scripts_values_reach_each_cell_as_they_are(main, tmp_path, client):
    sweep = {"cubes": {"own": {"study": main(ARRIVING).study, "seed": list(range(10))}}}
    pipeline.run(sweep, tmp_path / "out", client, stages=["own"])
    cube = pipeline.open_cube(tmp_path / "out", "own")
    np.testing.assert_allclose(cube["median"], np.exp(2))
    assert not cube["before"].any()


@pytest.mark.parametrize(
    ("reduction", "problem"),
    [
        ("Rule, ()", "a Rule would arrive with another k"),
        ("int, ()", "a Rule would arrive with the type int"),
    ],
)
def test_a_value_that_pickling_would_change_is_refused(main, tmp_path, reduction, problem):
    rule = "class Rule:\n def __init__(self, k=1): self.k = k\n"
    rule += f" def __reduce__(self): return {reduction}"
    module = main(f"{rule}\nRULES = [Rule(5)]\ndef study(cell, rng): return {{'k': RULES[0].k}}")
    with pytest.raises(InputError, match=f"study, which uses RULES: {problem}"):
        pipeline.run({"cubes": {"own": {"study": module.study, "seed": 0}}}, tmp_path / "out")
