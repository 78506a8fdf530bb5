"""The rules of the architecture: who may import whom, and how things are named."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for package in ("efsbp", "pipeline")
    for path in sorted((ROOT / package).rglob("*.py"))
}

STATISTICS = """errors _numerics _core _inputs families _quotient _influence _breakdown _damage
    estimators _registry _intervals _guarantee _diagnostics _suspects _api bounds"""
PIPELINE = """progress grid fit.reading fit.answer studies store identity.syntax
    identity.search_path identity.libraries identity.round_trip identity.notebooks
    identity.sources identity.signatures sweep identity
    plan execution execution.worker execution.clusters execution.launcher
    replays analysis present fit.output fit queries redrawing runner cli __main__"""
LAYERS = [
    *(f"efsbp.{name}" for name in STATISTICS.split()),
    "efsbp",
    *(f"pipeline.{name}" for name in PIPELINE.split()),
    "pipeline",
]
"""A part imports only from those before it."""

BARRED = {
    "efsbp": ("matplotlib", "zarr", "pydantic", "typer", "distributed"),
    "pipeline.analysis": ("pipeline.execution", "pipeline.plan", "matplotlib"),
    "pipeline.present": ("pipeline.execution", "pipeline.plan"),
}
COMPUTING = ("efsbp.estimators", "efsbp._breakdown", "efsbp._api", "efsbp._numerics.sampling")


def imports(module):
    """The modules that it imports anywhere, also in a function or for its types alone."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in TREES else node.module


def within(*parts):
    return [module for module in TREES if f"{module}.".startswith(tuple(f"{it}." for it in parts))]


def layer(module):
    return max((it for it in LAYERS if f"{module}.".startswith(f"{it}.")), key=len)


@pytest.mark.parametrize("part", LAYERS)
def test_a_part_imports_only_from_those_before_it(part):
    modules = [module for module in TREES if layer(module) == part]
    assert "." in part or modules == [part], "give the new part its place in LAYERS"
    # A package's top loads nothing, so importing it only asks where it lies.
    later = set(LAYERS[LAYERS.index(part) + 1 :]) - {"efsbp", "pipeline"}
    ours = [(it, name) for it in modules for name in imports(it) if name in TREES]
    assert [(it, name) for it, name in ours if layer(name) in later] == []


def test_no_imports_run_in_a_circle():
    graph = {module: {*imports(module)} & TREES.keys() for module in TREES}
    graph["efsbp"] = graph["pipeline"] = set()  # They name their exports for type checkers.
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


@pytest.mark.parametrize("part", BARRED)
def test_a_part_keeps_clear_of_what_it_must_not_know(part):
    found = [(it, name) for it in within(part) for name in imports(it)]
    assert [(it, name) for it, name in found if name.startswith(BARRED[part])] == []


def test_a_folders_private_modules_are_its_own():
    for module in TREES:
        for name in filter(TREES.__contains__, imports(module)):
            folder, _, last = name.rpartition(".")
            assert not last.startswith("_") or f"{module}.".startswith(f"{folder}."), module


def test_readers_of_the_store_compute_no_statistics_of_samples():
    readers = within("pipeline.analysis", "pipeline.present", "pipeline.queries")
    assert [name for it in readers for name in imports(it) if name.startswith(COMPUTING)] == []


def test_computing_code_imports_each_function_from_its_own_module():
    """A fingerprint follows import statements, and the package's top loads its names without."""
    computing = within("efsbp", "pipeline.studies", "pipeline.fit.answer", "pipeline.fit.reading")
    assert [module for module in computing if "efsbp" in imports(module)] == []


def test_no_variable_or_argument_is_named_it():
    """The name tells a reader nothing about the value."""
    fields = ("id", "arg", "name", "asname", "rest")  # where the syntax tree keeps a name
    places = {
        f"{module}, line {node.lineno}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if any(getattr(node, field, None) == "it" for field in fields)
    }
    assert sorted(places) == []


def test_only_commands_know_flags():
    flag = re.compile(r"(?<![\w-])--(out|force|stage|workers|keep-stale|column|threshold|sel)\b")
    found = [
        (module, node.value)
        for module, tree in TREES.items()
        if layer(module) != "pipeline.cli"
        for error in ast.walk(tree)
        if isinstance(error, ast.Raise)
        for node in ast.walk(error)
        if isinstance(node, ast.Constant) and flag.search(str(node.value))
    ]
    assert found == []
