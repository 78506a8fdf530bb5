"""Copies of a store, read from real servers on loopback."""

import os
import pickle
import shutil
import socket
import sys
import threading
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from subprocess import PIPE

import boto3
import fsspec
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

import pipeline
from efsbp import InputError
from pipeline.cli.main import main
from pipeline.store.reading import failures

MINE = """
import numpy as np
import xarray as xr


def curve(cell, rng):
    p = np.linspace(0, 1, 100_000)
    return {"curve": xr.DataArray(cell["xi"] * p, {"p": p}), "inverse": 1 / (cell["xi"] - 4)}
"""


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.log.append(self.path)
        path = self.path.partition("?")[0]
        codes = [code for end, code in self.server.refusals.items() if path.endswith(end)]
        self.send_error(codes[0]) if codes else super().do_GET()

    def list_directory(self, path):
        self.send_error(403)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def web(project):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=project.folder)) as it:
        it.log, it.refusals, it.url = [], {}, f"http://127.0.0.1:{it.server_port}/out"
        it.secret_url = it.url.replace("//", "//me:SECRET@") + "?token=SECRET"
        threading.Thread(target=it.serve_forever, args=(0.01,), daemon=True).start()
        yield it
        it.shutdown()


@pytest.fixture(scope="module")
def made():
    return []


@pytest.fixture
def curves(project, made):
    """The folder of a cube with an array in two chunks, and one failed cell."""
    if not made:
        project.write("mine.py", MINE)
        project.cube("mine:curve", xi=[1, 2, 3, 4])
        project.run(original := project.folder / "original")
        made.append(original)
    return shutil.copytree(made[0], project.out) / "store.zarr/cells"


@pytest.fixture
def bucket(project, curves, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "ACCESS_KEY_ID": "dummy",
        "SECRET_ACCESS_KEY": "dummy",
        "EC2_METADATA_DISABLED": "true",
        "DEFAULT_REGION": "us-east-1",
        "CONFIG_FILE": str(project.folder / "none"),
        "SHARED_CREDENTIALS_FILE": str(project.folder / "none"),
    }
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setitem(fsspec.config.conf, "s3", {})
    client = boto3.Session().client("s3", endpoint_url=settings["ENDPOINT_URL"])
    client.create_bucket(Bucket="results")
    for path, content in project.files().items():
        client.put_object(
            Bucket="results", Key=path.relative_to(project.folder).as_posix(), Body=content
        )
    yield client
    client.close()
    S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["efsbp", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


def assert_refused(url, match):
    with pytest.raises(InputError, match=match) as caught:
        pipeline.open_cube(url, "cells").load()
    assert "SECRET" not in "".join(traceback.format_exception(caught.value, limit=0))


@pytest.mark.parametrize("end", ["", "/", "/store.zarr", "/store.zarr/?token=a"])
def test_a_copy_reads_as_plain_xarray_reads_the_folder(project, curves, web, end):
    cube = pickle.loads(pickle.dumps(pipeline.open_cube(web.url + end, "cells")))
    xr.testing.assert_equal(cube, project.plain()[list(cube)])
    assert all(path.endswith("?token=a") for path in web.log) == ("?" in end)


def test_a_store_of_format_1_is_read(project, web):
    shutil.copytree(Path(__file__).with_name("format-1"), project.out)
    xr.testing.assert_identical(pipeline.open_cube(web.url, "cells"), project.open())


def test_only_the_chunks_asked_for_are_fetched(curves, web):
    cube = pipeline.open_cube(web.url, "cells")
    opening = ["xi/c.0", "p/c.0", "status/c.0", "fingerprint/c.0"]
    assert {*web.log} == {
        "/out/store.zarr/zarr.json",
        *(f"/out/store.zarr/cells/{it}" for it in opening),
    }
    web.log.clear()
    assert cube.curve.sel(xi=3)[-1] == 3
    chunks, labels = ["curve/c.1.0", "fingerprint/c.0"], ["xi/c.0", "p/c.0"]
    assert [it.partition("cells/")[2] for it in web.log] == [*chunks, *labels]
    web.log.clear()
    pipeline.query(web.url, "cells", xi=1)
    assert {it.partition("curve/")[2] for it in web.log} == {"", "c.0.0"}


@pytest.mark.parametrize(
    "file", ["curve/c.1.0", "inverse/c.0", "status/c.0", "fingerprint/c.0", "xi/c.0", "p/c.0"]
)
def test_no_lost_chunk_is_read_as_empty(curves, web, file):
    for code, remedy in [(403, "Check the password"), (500, "Try again"), (404, "Copy the whole")]:
        web.refusals = {file: code}
        assert_refused(web.secret_url, f"{file}.*{code}.*{remedy}")
    web.refusals = {}
    (curves / file).write_bytes((curves / file).read_bytes()[:-1])
    assert_refused(web.secret_url, "damaged.*Copy the whole")


def test_lost_messages_and_bookkeeping_are_noticed(curves, web):
    (curves / "message/c.0").unlink()
    with pytest.raises(InputError, match=r"lacks store.zarr/cells/message"):
        failures(web.url, "cells")
    (curves / "status/c.0").unlink()
    (curves / "fingerprint/c.0").unlink()
    assert_refused(web.url, "lacks store.zarr/cells/status")
    (curves / "inverse/c.0").unlink()
    assert_refused(web.url, "lacks store.zarr/cells/status")


def test_a_cube_that_has_never_run_is_read_with_a_warning(project, web, command):
    project.write(
        "sweep.toml",
        """
        [cubes]
        first = { study = "waits:first", axes = { site = [1, 2] } }
        cells = { study = "waits:cells", needs = "first", axes = { site = [1, 2] } }
        """,
    )
    project.write("waits.py", "def first(cell, rng): 1 / 0\ndef cells(cell, rng, first): ...")
    project.run()
    code, printed, warned = command("status", web.url)
    assert (code, printed) == command("status", project.out)[:2]
    assert "2 cells waiting for first" in printed
    assert warned.startswith("Warning: the copy")
    assert warned.count("no file at all for 2 of the cells") == 1


def test_a_store_that_cannot_be_reached_names_the_remedy(project, web):
    assert_refused(web.secret_url, "holds no results.*Give the URL")
    project.write("out/store.zarr/zarr.json", "<html>Sign in</html>")
    assert_refused(web.secret_url, "login page")
    project.write("out/store.zarr/zarr.json", '{"attributes": {"format_version": 99}}')
    assert_refused(web.secret_url, "Upgrade efsbp")
    assert_refused(Path(web.secret_url), "as a string")
    assert_refused("htp://me:SECRET?@127.0.0.1/out", "starts with https://")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = web.secret_url.replace(str(web.server_port), str(deaf.getsockname()[1]))
        assert_refused(url, "no connection.*server is running")


def test_the_commands_print_for_a_url_what_they_print_for_the_folder(project, web, command):
    project.cube("exact", model='"gpd"', estimator=["medkmad"], xi=[0.5, 1], n=40)
    project.run()
    question = ["--model", "gpd", "--xi", "0.5:1", "--n", 40]
    for name, *more in (["status", "--all"], ["query", "cells"], ["recommend", *question]):
        local = command(name, project.out, *more)
        assert local[0] == 0
        assert command(name, web.secret_url, *more) == local
    code, _, error = command("run", project.sweep, "--out", web.secret_url)
    assert code == 2
    assert f"{web.url} looks like a URL, and a run writes only" in error


def test_s3(project, bucket, monkeypatch):
    url = "s3://results/out"
    xr.testing.assert_identical(pipeline.open_cube(url, "cells"), project.open())
    assert failures(url, "cells") == failures(project.out, "cells") != []
    bucket.delete_object(Bucket="results", Key="out/store.zarr/cells/curve/c.1.0")
    assert_refused(url, "lacks store.zarr/cells/curve/c.1.0")
    assert_refused("s3://elsewhere/out", "holds no results")
    monkeypatch.setitem(fsspec.config.conf, "s3", {"anon": True})
    assert_refused(url, "403.*AWS credentials")
    monkeypatch.setitem(fsspec.config.conf, "s3", {})
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    S3FileSystem.clear_instance_cache()
    assert_refused(url, "NoCredentials.*FSSPEC_S3_ANON")

    code = "import sys; sys.modules['s3fs'] = None; from pipeline.cli.main import main; main()"
    _, error = project.spawn("-c", code, "status", url, stderr=PIPE).communicate()
    assert error == f"Error: reading {url} needs another package. Run: pip install 'efsbp[s3]'\n"


def test_a_copy_that_is_published_again_with_other_labels_is_not_read_on(project, web):
    project.cube(xi=[1, 2])
    project.run()
    cube = pipeline.open_cube(web.url, "cells")
    shutil.rmtree(project.out)
    project.cube(xi=[2, 3])
    project.run()
    with pytest.raises(InputError, match=r"changed since it was opened \(it has other labels"):
        cube["product"].sel(xi=2).item()


def test_a_server_may_answer_403_for_an_absent_file(project, web, command, monkeypatch):
    send_error = Handler.send_error
    monkeypatch.setattr(Handler, "send_error", lambda self, *_: send_error(self, 403))
    project.cube(xi=[1, 2])
    project.run()
    assert command("status", web.url) == command("status", project.out)
    (project.out / "store.zarr/cells/product/c.0").unlink()
    assert_refused(web.url, "product/c.0.*403")
