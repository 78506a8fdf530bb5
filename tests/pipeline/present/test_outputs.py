import json
import subprocess
import sys

import pytest

from efsbp.errors import InputError
from pipeline.present.outputs import plan
from pipeline.sweep.parsing import load_sweep

GRID = """
[grid]
model = ["gpd", "gamma"]
estimator = ["pickands", "medkmad"]
xi = [0.5, 0.7]
n = [20, 40]
[cubes.law]
study = "exact"
[cubes.attack]
study = "worst_case"
n = 30
"""


@pytest.fixture
def planned(tmp_path):
    def plan_of(text, grid=GRID):
        (tmp_path / "sweep.toml").write_text(grid + text, encoding="utf-8")
        return {output.files[0]: output for output in plan(load_sweep(tmp_path / "sweep.toml"))}

    return plan_of


@pytest.mark.parametrize(
    ("stage", "keys", "message"),
    [
        ("tables", "", r"tables.x.cube: is missing"),
        ("tables", 'cube = "lav"', r"tables.x.cube: .*Did you mean 'law'"),
        ("tables", 'cube = ["law", "attack"]', r"tables.x.cube: takes at most 1"),
        ("tables", 'cube = "law"\nrow = "n"', r"tables.x: .*Did you mean 'rows'"),
        ("tables", 'cube = "law"\nvariable = "efsb"', r"x.variable: .*Did you mean 'efsbp'"),
        ("tables", 'cube = "law"\nrows = 3', r"tables.x.rows\[0\]: must be text"),
        ("tables", 'cube = "law"\nrows = "n"\ncolumns = "n"', r"n is laid out twice"),
        ("tables", 'cube = "law"\nrows = "seed"', r"tables.x.rows: unknown dimension"),
        ("tables", 'cube = "law"\ntitle = 1', r"tables.x.title: must be text"),
        ("tables", 'cube = "law"\nselection = "gpd"', r"tables.x.selection: must be a table"),
        ("tables", 'cube = "law"\nselection = { n = 30 }', r"x.selection: .*from: 20, 40"),
        ("tables", 'cube = "law"\nselection = { n = [] }', r"x.selection: no n is selected"),
        ("tables", 'cube = "law"\nprinted = "table2"', r"x.cube: .*exact and asymptotic"),
        ("figures", 'cube = "law"\ncolor = "n"', r"figures.x: .*Did you mean 'colour'"),
        ("figures", 'cube = "law"\nlog_y = "yes"', r"figures.x.log_y: must be true or false"),
        ("figures", 'cube = "law"\npanels = ["n", "xi", "model"]', r"panels: takes at most 2"),
        ("figures", 'cube = "law"\noverlay = ["attack"]', r"overlay\[0\]: must be a table"),
        ("figures", 'cube = "law"\noverlay = [{ cub = "a" }]', r"\[0\]: .*Did you mean 'cube'"),
        ("figures", 'cube = "law"\nagainst = { cub = "a" }', r"against: .*Did you mean 'cube'"),
        ("figures", 'cube = "law"\nagainst = { cube = "law" }\nx = "n"', r"against: .*Remove x"),
        ("figures", 'cube = "law"\nvariable = "error"', r"x.variable: unknown variable 'error'"),
        ("figures", 'cube = "law"\nx = ["n", "xi"]', r"figures.x.x: takes at most 1"),
        (
            "figures",
            'cube = "law"\noverlay = [{ cube = "attack" }]\nselection = { n = 20 }',
            r"leaves nothing of the cube attack",
        ),
    ],
)
def test_a_mistake_is_refused_by_its_key(planned, stage, keys, message):
    with pytest.raises(InputError, match=message):
        planned(f"[{stage}.x]\n{keys}")


@pytest.mark.parametrize(
    ("name", "stem"),
    [("../../up", "up"), ("a b/c:d", "a-b-c-d"), ("NUL", "NUL_"), ("..", "unnamed"), ("ξ", "ξ")],
)
def test_any_name_gives_a_file_inside_the_folder(planned, name, stem):
    assert f"tables/{stem}.csv" in planned(f'[tables."{name}"]\ncube = "law"')


def test_two_names_may_not_share_a_file(planned):
    with pytest.raises(InputError, match="'LAW' and 'law' would share a file name"):
        planned('[figures.LAW]\ncube = "law"')


def test_an_output_changes_with_its_own_title_and_grid_only(planned):
    def declarations(*arguments):
        return {path: json.dumps(o.declaration) for path, o in planned(*arguments).items()}

    table = '[tables.law]\ncube = "law"\nselection = { n = 20 }\n'
    before = declarations(table)

    def changed(*arguments):
        return {path for path, now in declarations(*arguments).items() if now != before[path]}

    assert changed(table + 'title = "New"') == {"tables/law.csv", "report.html"}
    assert changed(table, GRID.replace("40]", "50]")) == {"figures/law.png", "report.html"}


def test_planning_loads_no_heavy_library():
    """The tuning sweep has a trade-off, so planning it looks up more than one kind of figure."""
    heavy = {"matplotlib", "pandas", "scipy", "numba", "jinja2", "xarray"}
    code = f"""
import sys
from pipeline.present.outputs import plan
from pipeline.sweep.parsing import load_sweep
plan(load_sweep("tuning"))
print(sorted({heavy} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
