"""The rules of docs/architecture.md: who may import whom, and that no name means two things."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

from efsbp.catalogue import METHODS, MODELS

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for package in ("efsbp", "pipeline")
    for path in sorted((ROOT / package).rglob("*.py"))
}

LAYERS = [
    *("efsbp", "progress", "grid", "data", "fitting", "studies", "store", "sources", "sweep"),
    *(
        "identity",
        "planning",
        "execution",
        "preparing",
        "analysis",
        "present",
        "fit_output",
        "asking",
    ),
    *("runner", "cli", "__init__", "__main__"),
]
"""A part imports only from those before it."""

BARRED = {
    "efsbp": {"matplotlib", "zarr", "pydantic", "typer", "distributed"},
    "analysis": {"execution", "planning", "matplotlib"},
    "present": {"execution", "planning"},
}
COMPUTING = ("efsbp.estimators", "efsbp.worst_case", "efsbp.dispersion", "efsbp.sampling")

# One role in parallel folders: a part of an estimator, a model's solver, a package's register.
PARALLEL = {
    *METHODS,
    *MODELS,
    "kmad",
    "qn",
    "sn",
    "iqr",
    "one_step",
    "general",
    "user",
    "catalogue",
}


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part(name):
    if name.startswith("pipeline.execution.progress"):
        return "progress"  # messages to the user, which any part may send
    if re.match(r"pipeline\.identity\.(sources|signatures|syntax|search_path|libraries)\b", name):
        return "sources"  # reading the user's code, which a sweep needs for its estimators' options
    package, *rest = name.split(".")
    return rest[0] if package == "pipeline" and rest else package


@pytest.mark.parametrize("layer", sorted({*map(part, TREES)}))
def test_a_part_imports_only_from_those_before_it(layer):
    assert layer in LAYERS, "give the new part its place in LAYERS"
    barred = {*LAYERS[LAYERS.index(layer) + 1 :], *BARRED.get(layer, ())}
    modules = [module for module in TREES if part(module) == layer]
    assert [(it, name) for it in modules for name in imports(it) if part(name) in barred] == []


def test_readers_of_the_store_compute_no_statistics_of_samples():
    readers = [module for module in TREES if part(module) in ("analysis", "present", "asking")]
    assert [name for it in readers for name in imports(it) if name.startswith(COMPUTING)] == []


def test_computing_code_imports_each_function_from_its_own_module():
    """A fingerprint follows import statements, and the package's top loads its names without."""
    computing = [it for it in TREES if part(it) in ("efsbp", "studies", "fitting", "data")]
    assert [module for module in computing if "efsbp" in imports(module)] == []


def test_only_commands_know_flags():
    flag = re.compile(r"(?<![\w-])--(out|force|stage|workers|keep-stale|column|threshold|sel)\b")
    found = [
        (module, node.value)
        for module, tree in TREES.items()
        if part(module) != "cli"
        for error in ast.walk(tree)
        if isinstance(error, ast.Raise)
        for node in ast.walk(error)
        if isinstance(node, ast.Constant) and flag.search(str(node.value))
    ]
    assert found == []


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert {name: places for name, places in homes.items() if len(places) > 1} == {}


def test_no_two_modules_share_a_name_unless_they_play_one_role():
    homes = defaultdict(list)
    for module in TREES:
        if part(module) != "cli":  # these are named after their commands
            homes[module.rpartition(".")[2]].append(module)
    doubled = {name: places for name, places in homes.items() if len(places) > 1}
    assert {name: doubled[name] for name in doubled.keys() - {"__init__", *PARALLEL}} == {}
