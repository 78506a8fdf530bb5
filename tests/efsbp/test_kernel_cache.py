"""Whatever is wrong with the cache, a kernel gives its value."""

import errno
import fcntl
import gc
import importlib.util
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from filelock import FileLock

import efsbp
from efsbp._numerics import compiler, kernel_cache

SOURCE = "from efsbp._numerics.compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
CALLER = "@kernel\ndef quadruple(x):\n    return double(double(x=x))\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it, with the cache in ``tmp_path/efsbp``."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (path := tmp_path / "doubling.py").write_text(SOURCE + CALLER)

    def load():
        kernel_cache.cache_root.cache_clear()
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].double

    yield load
    kernel_cache.cache_root.cache_clear()


def was_cached(double):
    assert double(21) == 42
    assert double.dispatcher.signatures
    return bool(double.dispatcher.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"rubbish"])
def test_a_damaged_file_is_replaced(load, tmp_path, pattern, content):
    assert not was_cached(load())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(content)
    assert not was_cached(load())
    assert was_cached(load())


def test_a_cache_that_cannot_be_written(load, tmp_path):
    double = load()
    assert not double.dispatcher.signatures
    (folder,) = (tmp_path / "efsbp").iterdir()
    shutil.rmtree(folder)
    folder.write_text("in the way")
    assert not was_cached(double)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock")
def test_a_file_system_without_locks(load, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    before = load()
    assert not before.dispatcher.signatures
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert not was_cached(before)
    assert not was_cached(load())


def test_a_numba_whose_internals_have_moved(load, monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    assert not was_cached(load())
    assert not was_cached(load())


@pytest.mark.processes
def test_an_edit_to_an_imported_kernel_reaches_its_caller(tmp_path):
    """Numba's own cache would miss it, since the caller's file has not changed."""
    package = shutil.copytree(Path(efsbp.__file__).parent, tmp_path / "efsbp")
    (package / "inner.py").write_text(SOURCE)
    (package / "outer.py").write_text(
        "from efsbp.inner import double\n"
        + SOURCE.replace("def double", "def caller").replace("2 * x", "double(x)")
    )

    def in_a_new_process():
        script = (
            "from efsbp.outer import caller;"
            "print(caller(21), 'loaded' if caller.dispatcher.stats.cache_hits else 'compiled')"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert in_a_new_process() == "42 compiled"
    assert in_a_new_process() == "42 loaded"
    (package / "inner.py").write_text(SOURCE.replace("2 * x", "10 * x"))
    assert in_a_new_process() == "210 compiled"


def test_compiling_is_timed_and_loading_is_not(load):
    before = kernel_cache.seconds_compiling()
    assert not was_cached(load())
    after = kernel_cache.seconds_compiling()
    assert was_cached(load())
    assert before < after == kernel_cache.seconds_compiling()
    assert not kernel_cache.is_compiling()


def test_waiting_for_another_process_counts_as_compiling(load, tmp_path):
    assert not was_cached(load())
    (path,) = tmp_path.rglob("*.lock")
    with ThreadPoolExecutor(1) as pool, FileLock(path):
        waiting = pool.submit(was_cached, load())
        while not kernel_cache.is_compiling():
            assert not wait([waiting], 0.01).done
    assert waiting.result()
    assert not kernel_cache.is_compiling()


def test_a_kernel_in_a_kernel_works_where_numbas_internals_have_moved(load, monkeypatch):
    def njit(**options):
        # An inner kernel gets a dispatcher that lacks all that `as_inner` looks for.
        is_inner = options.get("pipeline_class") is compiler._Inner
        return (lambda function: object()) if is_inner else numba.njit(**options)

    monkeypatch.setattr(compiler, "numba", SimpleNamespace(njit=njit, typeof=numba.typeof))
    double = load()
    assert isinstance(double._numba_type_, numba.types.Dispatcher)
    gc.collect()
    assert sys.modules["doubling"].quadruple(1) == 4


def test_a_kernel_in_a_kernel_gets_no_machine_code_of_its_own(load):
    double = load()
    quadruple = sys.modules["doubling"].quadruple
    assert (quadruple(1), quadruple(0.5)) == (4, 2.0)
    assert not double.dispatcher.signatures
    assert gc.isenabled()
    assert not was_cached(double)
