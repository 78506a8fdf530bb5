from pipeline import open_cube
from pipeline.present.report.health import health

SWEEP = """
[cubes.own]
study = "awkward_study:measure"
xi = { start = 4, stop = 40 }
n = 5
parameters = { offset = 0 }
"""


def test_the_error_of_a_failed_rerun_heads_the_list_of_stale_cells(computed):
    first = computed(SWEEP)
    broken = SWEEP.replace("offset = 0", 'offset = "text"')
    computed(broken.replace("start = 4,", "start = 40,"), first.folder)
    cubes = {"own": (open_cube(first.out, "own"), first.sweep.cubes["own"].axes)}
    _, stale = health(cubes, first.out).tables
    assert stale.header == ["cell", "error of the rerun"]
    assert [(cell, error[:9]) for cell, error in stale.rows[:2]] == [
        ("ξ = 40; n = 5", "TypeError"),
        ("ξ = 4; n = 5", ""),
    ]
