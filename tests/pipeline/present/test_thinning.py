import io

import pandas as pd
import pytest

from pipeline.present.thinning import thin


def test_numbers_go_before_names_and_keep_their_ends():
    axes = {"estimator": tuple("abcdefghi"), "xi": tuple(range(1000)), "seed": tuple(range(50))}
    shown = thin(axes, ["estimator", "xi"], 30)
    assert shown == axes | {"xi": (0, 500, 999)}
    assert thin(axes, ["estimator", "xi"], 9000) == axes


@pytest.fixture(scope="module")
def huge(results):
    """A million cells asked for, of which the store has a few."""
    return results.asking(
        """
        [cubes.own]
        study = "awkward_study:measure"
        dimensions = ["xi", "n", "seed"]
        xi = { start = 1, stop = 2000 }
        n = { start = 20, stop = 519 }
        parameters = { offset = 0.5 }
    """,
        results.sweep.text,
    )


def test_the_table_of_a_huge_cube_is_small_and_says_so(huge):
    files = huge.render("tables", "own")
    assert len(files["md"]) < 100_000
    assert b"of the 2,000 values of" in files["md"]
    records = pd.read_csv(io.BytesIO(files["csv"]))
    assert 10_000 < len(records) <= 20_000
    assert records["left out"][0].startswith(
        f"Left out: {2000 - records.xi.nunique():,} of the 2,000"
    )


def test_the_report_of_a_huge_cube_is_small_and_says_so(huge):
    page = huge.render("report", "report")["html"].decode()
    assert len(page) < 1_000_000
    assert "Left out: 1,600 of the 2,000 values of ξ" in page
    assert "999,992 not run" in page
