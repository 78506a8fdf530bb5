"""What the programs of the releases share, and how a release is recorded.

In a checkout of the release, ``python -m tests.released.recording v0_2_0`` writes that folder's
``record.json``, ``interface.json`` and ``store.zip``. Once released, the folder does not change.
"""

import inspect
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

import efsbp
import pipeline
from pipeline.cli.main import app

FOLDER = Path(__file__).parent
BOUNDS = ("breakdown_bound", "dispersion_bound", "quantile_deviation_bound")
X = np.round(5 * np.expm1(-0.7 * np.log((np.arange(40) * 7 % 40 + 0.5) / 40)), 4)


def attributes(result, names):
    return {name: np.asarray(getattr(result, name)).tolist() for name in names.split()}


def command(line):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "json" in line else bool(done.stdout + done.stderr)


def program_of(release):
    return import_module(f"tests.released.{release}.program")


def parameters(function):
    """Each parameter's kind, followed by its default if it has one."""
    return {
        name: [it.kind.name, *([] if it.default is it.empty else [it.default])]
        for name, it in inspect.signature(function).parameters.items()
        if name != "self"
    }


def interface():
    """The signature of each public function and method, and each command's arguments and flags."""
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (efsbp, pipeline)
        for name in module.__all__
    }
    public |= {f"efsbp.bounds.{name}": getattr(efsbp.bounds, name) for name in BOUNDS}
    public |= {f"efsbp.Fit.{name}": getattr(efsbp.Fit, name) for name in dir(efsbp.Fit)}
    found = {
        name: parameters(it)
        for name, it in public.items()
        if inspect.isfunction(it) and "._" not in name
    }
    group = typer.main.get_command(app)
    for name, each in {"": group, **group.commands}.items():
        arguments = [it for it in each.params if it.param_type_name == "argument"]
        found[f"efsbp {name}".strip()] = {
            flag: {
                "required": it.required,
                "takes a value": not getattr(it, "is_flag", False),
                "repeats": it.multiple,
            }
            for it in each.params
            for flag in ([f"argument {arguments.index(it) + 1}"] if it in arguments else it.opts)
        }
    return json.loads(json.dumps(found))


def main(release):
    from distributed import Client

    folder, program = FOLDER.resolve() / release, program_of(release)
    with (
        tempfile.TemporaryDirectory() as scratch,
        chdir(scratch),
        Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client,
    ):
        record = {
            "functions": program.functions(),
            "fits": program.fits(),
            "sweeps": program.sweeps(client),
        }
        shutil.copytree(folder, "release")
        assert not pipeline.run("release/sweep.toml", "stored", client).failed
        shutil.make_archive(folder / "store", "zip", "stored", "store.zarr")
    for name, content in ("record", record), ("interface", interface()):
        text = json.dumps(content, indent=1, ensure_ascii=False)
        (folder / f"{name}.json").write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
