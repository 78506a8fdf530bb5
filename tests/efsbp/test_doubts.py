"""``Fit.warnings`` and ``Fit.doubtful``, and the named ends of ranges."""

import json

import dask
import numpy as np
import pytest
import xarray as xr

import efsbp
from tests.efsbp import literal

IDEAL = literal.law("gpd", 0.2).ppf((np.arange(200) + 0.5) / 200)
SAMPLES = {
    "": IDEAL,
    "contradict the model": np.where(IDEAL > 4, 1000 * IDEAL, IDEAL),
    "The value 9999 occurs": np.append(IDEAL[:-1], 9999),
    "are tied at 2.5": np.minimum(IDEAL, 2.5),
    "rounded to steps of 0.5": np.ceil(2 * IDEAL) / 2,
    "fewer than 3 values": np.full(200, np.nan),
}


@pytest.mark.parametrize("lazy", [False, True])
def test_each_cell_of_a_grid_has_the_warnings_of_its_own_fit(lazy):
    grid = xr.DataArray([*SAMPLES.values()], dims=("site", "time"))
    grid = grid.chunk(site=2) if lazy else grid
    fit = efsbp.fit(grid, "gpd", "medqn", dim="time", nan_policy="omit")
    with dask.config.set(scheduler="synchronous"):
        found = fit.to_dataset().assign(warnings=fit.warnings).compute()
    assert found.doubtful.values.tolist() == [bool(phrase) for phrase in SAMPLES]
    for (phrase, x), warnings in zip(SAMPLES.items(), found.warnings.values, strict=True):
        alone = efsbp.fit(x, "gpd", "medqn", nan_policy="omit")
        assert (alone.warnings, alone.doubtful) == (warnings, bool(warnings))
        assert phrase in " ".join(warnings)


@pytest.mark.parametrize(("model", "estimator"), [("gpd", "rmxe"), ("gev", "pickands")])
def test_a_fit_is_doubtful_exactly_if_it_has_a_warning(model, estimator):
    x = literal.draw(model, 0.1, (40, 30), np.random.default_rng(0))
    x[::4], x[1::8, :2] = np.ceil(2 * x[::4]) / 2, 1e4
    fit = efsbp.fit(x, model, estimator)
    assert 0 < fit.doubtful.sum() < 40
    assert fit.doubtful.tolist() == [bool(it) for it in fit.warnings]


def test_the_sentences_are_those_of_the_command(tmp_path, efsbp_output):
    np.savetxt(file := tmp_path / "x.csv", x := SAMPLES["contradict the model"])
    printed = efsbp_output("fit", file, "--model", "gpd", "--estimator", "pickands", "--json")
    assert json.loads(printed)["warnings"] == efsbp.fit(x, "gpd", "pickands").warnings != []


def test_ranges_have_named_ends_and_unpack():
    fit, damage = efsbp.fit(IDEAL, "gpd", "mle"), efsbp.damage(IDEAL, "gpd", "pickands")
    ranges = [fit.interval(), fit.quantile_interval(0.99), efsbp.guarantee(IDEAL, "gpd").shape]
    for found in [*ranges, damage.quantile, damage.shape_reached]:
        low, high = found
        assert found.low == low < high == found.high
