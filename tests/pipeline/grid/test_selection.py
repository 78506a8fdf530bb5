import pytest

from efsbp.errors import InputError
from pipeline.grid.selection import parse_options, select
from pipeline.grid.values import labels_in_words

AXES = {
    "model": ("gpd", "weibull"),
    "estimator": ("medkmad(k=10)", "medkmad(k=10,quantiles=interpolated)", "medqn", "Mine:fit"),
    "xi": (-0.5, 0.3, 0.5, 1.0, 2.0),
    "n": (40, 100, 1000),
    "seed": (2**62, 2**62 + 1),
}


@pytest.mark.parametrize(
    ("options", "dimension", "expected"),
    [
        (["xi=0.5:2"], "xi", (0.5, 1.0, 2.0)),
        (["xi=:0.3"], "xi", (-0.5, 0.3)),
        (["xi=-1:0, 1:"], "xi", (-0.5, 1.0, 2.0)),
        (["xi=1", "XI = .30"], "xi", (0.3, 1.0)),
        (["n=1e3,40"], "n", (40, 1000)),
        ([f"seed={2**62 + 1}"], "seed", (2**62 + 1,)),
        (["model=Weibull, GPD"], "model", ("weibull", "gpd")),
        (["estimator=MedkMAD"], "estimator", AXES["estimator"][:1]),
        (
            ["estimator=medkmad(quantiles = interpolated, k=10.0),MedQn,Mine:fit"],
            "estimator",
            AXES["estimator"][1:],
        ),
    ],
)
def test_selects_what_is_typed_and_leaves_the_other_axes(options, dimension, expected):
    assert select(AXES, parse_options(options)) == AXES | {dimension: expected}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("model=gev", "Choose from: gpd, weibull"),
        ("estimator=medq", "Did you mean 'medqn'"),
        ("modle=gpd", "Did you mean 'model'"),
        ("n=50", "Choose from: 40, 100, 1000"),
        ("xi=3:4", "Choose from: -0.5, 0.3, 0.5, 1, 2"),
        ("xi=2:1", "lower end first"),
        ("xi=nan", "a number or a range"),
        ("xi=0.1:1:0.1", "a number or a range"),
        ("xi=1,", "a number or a range"),
        ("gpd", "Write it like"),
        ("model=", "Write it like"),
    ],
)
def test_a_wrong_selection_says_what_exists(option, message):
    with pytest.raises(InputError, match=message):
        select(AXES, parse_options([option]))


def test_a_long_axis_is_listed_briefly():
    assert labels_in_words(range(100_000), 5) == "0, 1, 2, …, 99999 (100,000 in all)"
