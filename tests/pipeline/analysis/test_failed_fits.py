"""What is said of errors that are measured without some fits, which failed."""

import numpy as np
import pytest

from pipeline.analysis.extremes import Question, extremes
from pipeline.analysis.winners import contests
from pipeline.present.report.winners import _sentences

AXES = {"model": ["gpd"], "estimator": ["medqn", "mle", "pwm"], "n": [40]}
AXES |= {"xi": [0.5, 1.0], "contamination": [0.0], "seed": [0]}


@pytest.fixture
def cube(make_cube):
    def make(rmse, valid):
        rmse, valid = (np.reshape(each, (1, -1, 2, 1, 1, 1)) for each in (rmse, valid))
        found = {"shape_rmse": rmse, "shape_rmse_se": 0.01, "valid_replicates": valid}
        return make_cube("accuracy", AXES, replicates=100, **found)

    return make


@pytest.mark.parametrize("valid_of_medqn", [99, 100])
def test_only_the_lowest_error_is_called_ahead(cube, valid_of_medqn):
    cells = cube([[3, 3], [1, 1], [2, 2]], [[valid_of_medqn] * 2, [90, 90], [95, 95]])
    sentences = list(_sentences(list(contests(cells, "shape_rmse")), ["xi"]))
    assert sentences[0].startswith("No estimator wins")
    assert [text.split(" is ahead")[0] for text in sentences[1:]] == ["MLE"]


def test_the_greatest_error_comes_with_the_failures_at_its_own_shape(cube):
    cells = cube([1, 2], [50, 98]).squeeze(drop=True)
    found = extremes("a", cells, "shape_rmse", Question("gpd", 0.5, 1, 40), greatest=True)["mle"]
    assert (found.xi, found.reading.high, found.reading.failed) == (1, 2, pytest.approx(0.02))
