import errno
import fcntl
import json
import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest

from efsbp import InputError
from pipeline.store.folder import Folder
from pipeline.store.reading import provenance


@pytest.fixture
def done(project):
    project.cube(xi=[1, 2, 3], n=[5, 6])
    project.run()
    return project


def assert_refused(project, message):
    before = project.files()
    with pytest.raises(InputError, match=message):
        project.run(force=True)
    assert project.files() == before


def test_the_store_describes_itself(done):
    about, status = provenance(done.out), done.plain()["status"]
    assert (about["format_version"], about["sweep"]) == (1, done.sweep.read_text())
    assert about["versions"]["numpy"] == np.__version__
    assert status.dtype.kind == "i"
    meanings = dict(zip(status.flag_values, status.flag_meanings.split(), strict=True))
    assert meanings == {0: "not_run", 1: "ok", 2: "not_applicable", 3: "failed", 4: "stale"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("thesis.tex", "", "something other than"),
        ("store.zarr/.zgroup", "{}", "something other than"),
        ("store.zarr/zarr.json", '{"attributes": {}}', "not written by efsbp"),
    ],
)
def test_a_folder_that_holds_something_else_is_left_alone(project, name, content, message):
    project.cube(xi=1)
    project.write(f"out/{name}", content)
    assert_refused(project, message)


def test_an_unwritable_folder_gets_a_message(project):
    project.cube(xi=1)
    with pytest.raises(InputError, match="is a file"):
        project.run(project.sweep)
    with pytest.raises(InputError, match="cannot write"):
        project.run(project.sweep / "out")


def test_a_newer_format_is_neither_written_nor_read(done):
    root = done.out / "store.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 3'))
    assert_refused(done, "format version 3")
    with pytest.raises(InputError, match="Upgrade"):
        done.open()


def test_a_second_run_is_turned_away(done):
    with Folder(done.out).locked():
        assert_refused(done, rf"another run \(process {os.getpid()} on .* delete .*efsbp.lock")
    assert done.counts() == (0, 6, 0)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_the_systems_locks_there_is_still_one_writer(done, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    note = done.out / ".efsbp/holder"
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", refuse)
        with Folder(done.out).locked():
            assert_refused(done, f"process {os.getpid()} on .* delete the file {note}")
            holder = json.loads(note.read_text())
        with subprocess.Popen("true") as ended:
            pass
        note.write_text(json.dumps(holder | {"pid": ended.pid}))
        assert done.counts() == (0, 6, 0)
    note.write_text(json.dumps(holder | {"pid": ended.pid, "host": "elsewhere"}))
    assert_refused(done, "on elsewhere")
    note.unlink()
    assert done.counts() == (0, 6, 0)


@pytest.mark.parametrize("url", ["s3://bucket/x", Path("gs://bucket"), "simplecache::s3://b/x"])
def test_a_url_is_refused(project, monkeypatch, url):
    monkeypatch.chdir(project.folder)
    project.cube(xi=1)
    with pytest.raises(InputError, match=r"looks like a URL.*copy it"):
        project.run(url)
    assert {path.name for path in project.folder.iterdir()} == {"sweep.toml", "toys.py"}


def test_a_rename_that_meets_an_open_file_is_tried_again(done, monkeypatch):
    """As on Windows. Here each file is in the way once."""
    met = set()

    def hesitant(rename):
        def attempt(source, target):
            if target not in met:
                met.add(target)
                raise PermissionError(errno.EACCES, "in use", str(source))
            rename(source, target)

        return attempt

    done.cube(xi=[1, 2, 3, 4], n=[5, 6])
    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, hesitant(getattr(os, name)))
        assert done.counts() == (2, 6, 0)
    assert {"cells", "zarr.json", "c.0.0"} <= {Path(target).name for target in met}
    done.assert_as_fresh()


@pytest.mark.parametrize("name", ["zarr.json", "xi/c.0", "draw/zarr.json"])
def test_a_damaged_description_is_refused(done, name):
    (done.out / "store.zarr/cells" / name).write_text("?")
    assert_refused(done, "damaged")


def test_the_root_can_be_made_again(done):
    root = done.out / "store.zarr/zarr.json"
    root.write_text("")
    assert_refused(done, "delete that one file")
    root.unlink()
    assert done.counts() == (0, 6, 0)
    assert json.loads(root.read_text())["attributes"]["format_version"] == 1


@pytest.mark.parametrize(
    ("array", "damage"),
    [
        ("draw", lambda data: data[:20] + bytes([data[20] ^ 1]) + data[21:]),
        ("draw", lambda data: b""),
        ("draw", None),
        ("status", lambda data: data[:-3]),
        ("status", None),
        ("fingerprint", lambda data: b"rubbish"),
    ],
)
def test_a_damaged_chunk_is_never_read_but_set_aside_and_computed(done, capsys, array, damage):
    chunk, sound = done.out / "store.zarr/cells" / array / "c.0.0", done.plain()
    if damage:
        chunk.write_bytes(damaged := damage(chunk.read_bytes()))
    else:
        chunk.unlink()
    with pytest.raises(InputError, match="damaged"):
        done.open().load()
    assert done.run().why == {"cells": {"damaged": 6}}
    assert "1 damaged chunk" in capsys.readouterr().err
    done.assert_same(done.plain(), sound)
    if damage:
        assert next(done.out.glob(f"damaged/*/{array}.*")).read_bytes() == damaged


def test_damage_costs_only_its_own_chunk(project):
    project.cube(xi="{ start = 1, stop = 9000 }", n=[5, 6])
    project.run()
    sound = project.plain()
    (project.out / "store.zarr/cells/draw/c.0.1").write_bytes(b"rubbish")
    assert project.counts() == (9000, 9000, 0)
    project.assert_same(project.plain(), sound)


@pytest.mark.processes
def test_a_full_disk_loses_nothing(done, client):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    before = done.open().load()
    done.cube(xi="{ start = 1, stop = 3000 }", n=[5, 6])
    process = done.start("--scheduler", client.scheduler.address, preexec_fn=little_room)
    _, errors = process.communicate()
    assert process.returncode == 2
    assert "cannot write" in errors
    assert "Traceback" not in errors
    done.assert_same(done.open().sel(xi=[1, 2, 3]), before)
    done.run()
    done.assert_as_fresh()
