"""``make probe-coverage``: fail if the seal's probes miss a line or a branch of computing code.

Raising an error is exempt, and so is what ``unprobed.toml`` lists with a reason. So is the reader
of data files, whose many formats are tested by the numbers that they must give.
"""

import ast
import json
import os
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import coverage
import numpy as np

EXEMPTIONS = Path(__file__).with_name("unprobed.toml")
LARGEST_PLAIN = 1500


@dataclass(frozen=True)
class Gap:
    """A function that was never called, or a ``statement`` in it that was not run in every way."""

    function: str
    statement: str
    place: str

    @property
    def name(self):
        return f"{self.function}: {self.statement}" if self.statement else self.function


def gaps_in(path, arcs_missed, lines_missed):
    """Of a block that was never entered, only the branch that leads there is given."""
    source = Path(path).read_text("utf-8")

    def gap(function, node, whole=False):
        text = source.splitlines()[node.lineno - 1].partition("  #")[0].strip().removesuffix(":")
        return Gap(function, "" if whole else text, f"{path}:{node.lineno}")

    def walk(block, function):
        for node, following in zip(block, [*block[1:], None], strict=False):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                name = f"{function}.{node.name}".lstrip(".")
                if not missed(node.body):
                    yield from walk(node.body, name)
                elif not only_raises(node.body):
                    yield gap(name, node, whole=True)
                continue
            if node.lineno in lines_missed:
                return
            blocks = [getattr(node, part, []) for part in ("body", "orelse", "finalbody")]
            blocks += [case.body for case in getattr(node, "cases", [])]
            missing = {target for line, target in arcs_missed if line == node.lineno}
            missing -= {it[0].lineno for it in [*blocks, [following]] if only_raises(it)}
            if isinstance(node, ast.For | ast.While) and not (following and missed([following])):
                missing &= {node.body[0].lineno}  # A loop may always end by `break` or `return`.
            if missing:
                yield gap(function, node)
            for each in [*getattr(node, "handlers", []), *getattr(node, "cases", [])]:
                if missed(each.body) and not only_raises(each.body):
                    yield gap(function, each.body[0])
            for each in [*blocks, *(it.body for it in getattr(node, "handlers", []))]:
                yield from walk(each, function)

    def missed(block):
        docstring = isinstance(block[0], ast.Expr) and isinstance(block[0].value, ast.Constant)
        return any(node.lineno in lines_missed for node in block[docstring:][:1])

    return walk(ast.parse(source).body, "")


def only_raises(block):
    return bool(block) and isinstance(block[-1], ast.Raise)


def find_gaps(measured):
    """The gaps in each sealed module that a built-in study can load, but for the file reader."""
    import pipeline
    from tests.pipeline.identity.sealing import code_of_studies

    reader = pipeline.read_column.__module__.rpartition(".")[0] + "."
    names = [it for it in code_of_studies() if " " not in it and not it.startswith(reader)]
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "coverage.json")
        measured.json_report([import_module(name).__file__ for name in names], str(report))
        files = json.loads(report.read_bytes())["files"]
    return [
        gap
        for path, it in files.items()
        for gap in gaps_in(path, it["missing_branches"], it["missing_lines"])
    ]


def interpret_small_calls():
    """Coverage cannot see into compiled code, so kernels run as plain Python on small arrays."""
    from efsbp._numerics.compiled import kernel

    kernel_class = type(kernel(lambda: None))
    compiled = kernel_class.__call__

    def call(self, *arguments, **options):
        if any(isinstance(it, np.ndarray) and it.size > LARGEST_PLAIN for it in arguments):
            return compiled(self, *arguments, **options)
        with np.errstate(all="ignore"):
            return self.__wrapped__(*arguments, **options)

    kernel_class.__call__ = call


def measure():
    """The product is imported only here, so that its import is measured too."""
    packages = ["efsbp", "pipeline"]
    measured = coverage.Coverage(None, branch=True, source_pkgs=packages, config_file=False)
    with measured.collect(), tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))  # Each run compiles alike.
        from distributed import Client

        from tests.pipeline.identity.sealing import probe

        interpret_small_calls()
        options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with Client(processes=False, host="127.0.0.1", protocol="tcp", **options) as client:
            probe(Path(folder, "out"), client)
    return measured


def faults(gaps):
    groups = tomllib.loads(EXEMPTIONS.read_text("utf-8")).values()
    exempt = [name for group in groups for names in group.values() for name in names]

    def covers(name, gap):
        return name in (gap.name, f"{gap.function}: *")

    missed = [gap for gap in gaps if not any(covers(name, gap) for name in exempt)]
    needless = [name for name in exempt if not any(covers(name, gap) for gap in gaps)]
    return [f"{gap.place}: the probes miss {gap.name}" for gap in missed] + [
        f"{EXEMPTIONS.name} no longer needs {name}" for name in needless
    ]


if __name__ == "__main__":
    sys.exit("\n".join(faults(find_gaps(measure()))) or 0)
