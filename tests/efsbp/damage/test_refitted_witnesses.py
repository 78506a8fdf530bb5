"""The witnesses of ``damage`` and ``breakdown``, fitted again with the same keywords."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import efsbp
from efsbp._api.ranges import ENDS
from efsbp._inputs.decimals import SINGLE_ERROR
from efsbp._quotient.branches import branch_at
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp._registry.labels import parse_estimator
from efsbp.estimators.bowley.sample import ranks
from tests.efsbp import literal

OUTWARDS = np.array([-1, 1, -1, 1])
DAYS = pd.date_range("1981-01-01", "2010-12-31", freq="5D")


def log_spread(x, model):
    """A user's estimator that feels how near to 0 a value is, and the order of the sample."""
    x = np.abs(x) + 1e-300
    return np.median(x), np.log(x).std() + 0.01 * np.log(x[0] / x[-1])


def draw(model, n, seed):
    return literal.draw(model, 0.4, n, np.random.default_rng(seed)) + 1e-3


def settings(model, seed):
    """Data with their keywords, one pair for each way in which fitted units differ from theirs."""
    z, long = draw(model, 40, seed), pd.Series(draw(model, len(DAYS), seed), DAYS)
    origin = "threshold" if model == "gev3" else "location"
    return {
        "threshold": (10 + np.append(z, -np.abs(z[:9])), {"threshold": 10}),
        "location": (1e9 + z, {origin: 1e9}),
        "lower tail": (0.3 - z, {origin: 0.3, "tail": "lower"}),
        "resolution": (np.round(2 + z, 1), {"threshold": 2, "resolution": 0.1}),
        "resolution alone": (np.round(z, 1), {"resolution": 0.1}),
        "between steps": (2 - z, {"threshold": 2, "resolution": 0.1, "tail": "lower"}),
        "float32": (np.float32(np.append(z + 3e5, 300000.4)), {"threshold": 300000.4}),
        "block": (long + 7, {origin: 7, "block": "year"}),
        "separation": (long, {"threshold": long.quantile(0.98), "separation": "20D"}),
    }


SETTINGS = list(settings("gpd", 0))
ESTIMATORS = [*METHODS, log_spread]


def cases(estimator):
    """Each estimator meets a threshold, a location and one more setting; in long runs, all of them
    and other models."""
    place = ESTIMATORS.index(estimator)
    models = [
        name for name, model in MODELS.items() if parse_estimator(estimator).applies_to(model)
    ]
    models = ["gpd", "weibull"] if callable(estimator) else models
    others = range(place, place + min(literal.ROUNDS, 7))
    for turn, name in enumerate([*SETTINGS[:2], *(SETTINGS[2:][at % 7] for at in others)]):
        model = models[(place + turn) % len(models) if literal.ROUNDS > 1 else 0]
        yield model, *settings(model, place + turn)[name]


def like(x, witness):
    return pd.Series(witness, x.index) if isinstance(x, pd.Series) else witness


def check_damage(x, model, estimator, j, **keywords):
    p = 0.001 if keywords.get("tail") == "lower" else 0.999
    found = efsbp.damage(x, model, estimator, j, **keywords)
    clean = efsbp.fit(x, model, estimator, **keywords)
    reached = np.array([*found.shape_reached, *found.quantile_reached])
    for name, value in zip(ENDS, reached, strict=True):
        witness = found.witnesses[name]
        fit = efsbp.fit(like(x, witness), model, estimator, **keywords)
        assert fit.n == clean.n
        if fit.valid:
            again = fit.shape if "shape" in name else fit.quantile(p)
            assert again == pytest.approx(value, rel=1e-12), name
        else:
            assert np.isinf(value), name
        if not isinstance(x, pd.Series):  # In a dated record, a whole event may be drawn back.
            as_decimal = SINGLE_ERROR * np.abs(x) if x.dtype == np.float32 else 0
            assert (np.abs(witness - x) > as_decimal).sum() <= j
    if found.shape:
        assert (OUTWARDS * reached <= OUTWARDS * [*found.shape, *found.quantile]).all()
    return found


def fitted_values(x, model, **keywords):
    seen = []
    efsbp.fit(x, model, lambda values, model: seen.append(values.copy()), **keywords)
    return seen[-1]


def check_breakdown(x, model, estimator, **keywords):
    found = efsbp.breakdown(x, model, estimator, **keywords)
    witness = like(x, found.witness)
    clean, fit = (efsbp.fit(data, model, estimator, **keywords) for data in (x, witness))
    assert fit.n == clean.n
    assert found.lower <= found.upper
    if "resolution" in keywords or not fit.exists or found.how.startswith("not broken"):
        return found
    if found.upper_bound_only:
        moves = [fit.shape - clean.shape, np.log(fit.scale / clean.scale)]
        moves.append(np.log1p(abs(fit.location - clean.location) / clean.scale))
        assert not fit.valid or np.abs(moves).max() > 10
        return found
    before, after = (fitted_values(data, model, **keywords) for data in (x, witness))
    start = parse_estimator(estimator)
    start = start.start(MODELS[model]) if start.starts else start
    if start.label.startswith("bowley"):
        lower, upper = np.diff(np.sort(after)[list(ranks(len(after), start))])
        assert min(lower, upper) <= 1e-9 * max(lower, upper)
    else:
        branch = branch_at(MODELS[model], start, 0.7)
        assert literal.is_witness(before, after, start, branch.low, branch.high)
    return found


@pytest.mark.filterwarnings("ignore::efsbp.errors.LocationWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_is_refitted_to_what_was_reported(estimator):
    for model, x, keywords in cases(estimator):
        count = check_breakdown(x, model, estimator, **keywords).upper
        check_damage(x, model, estimator, 2, **keywords)
        if literal.ROUNDS > 1:
            check_damage(x, model, estimator, count, **keywords)


def test_the_danish_losses_are_attacked_with_excesses_that_they_can_hold(danish):
    found = check_damage(danish, "gpd", "mle", 3, threshold=10)
    far = np.where(danish >= np.sort(danish)[-3], 1e200, danish)
    assert found.shape_reached.high >= efsbp.fit(far, "gpd", "mle", threshold=10).shape > 10


@pytest.mark.filterwarnings("ignore::efsbp.errors.LocationWarning")
@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_with_a_bound_and_with_a_search(name):
    for model, estimator in (("weibull", "medkmad"), ("gev3", "bowley"), ("gev3", "pwm")):
        x, keywords = settings(model, 1)[name]
        count = check_breakdown(x, model, estimator, **keywords).upper
        assert count < efsbp.fit(x, model, estimator, **keywords).n
        assert check_damage(x, model, estimator, count, **keywords).broken or estimator == "pwm"


@pytest.mark.parametrize("estimator", ["pickands", "medkmad", "mle"])
def test_outliers_on_the_steps_of_rounded_data_are_nearly_the_best_there(estimator):
    x, keywords = settings("gpd", 3)["resolution"]
    steps = np.append(np.arange(21, 150) / 10, 1e200)
    places = np.flatnonzero(x > 2)
    altered = np.tile(x, (len(places), len(steps), 1))
    altered[np.arange(len(places)), :, places] = steps
    shapes = efsbp.fit(altered, "gpd", estimator, **keywords).shape
    found = check_damage(x, "gpd", estimator, 1, **keywords)
    assert np.ptp(found.shape_reached) > 0.9 * (np.nanmax(shapes) - np.nanmin(shapes))
    for witness in found.witnesses.values():
        np.testing.assert_allclose(witness, witness.round(1), rtol=1e-14)


def test_a_witness_of_packed_data_is_read_as_they_are():
    tenths = np.ceil(10 * draw("gpd", 60, 0)).astype(np.float32)
    x = xr.DataArray((tenths - 3000) * np.float32(0.1) + np.float32(300), dims="time")
    x.encoding = {"scale_factor": 0.1, "add_offset": 300.0}
    keywords = {"threshold": 0.2, "dim": "time"}
    found = efsbp.damage(x, "gpd", "medkmad", 2, **keywords)
    fit = efsbp.fit(found.witnesses["shape_high"], "gpd", "medkmad", **keywords)
    assert (fit.n, fit.shape) == ((tenths > 2).sum(), found.shape_reached.high)


@pytest.mark.parametrize("estimator", ["medkmad", "pwm"])
def test_a_lazy_grid_with_a_location_for_each_cell(estimator):
    location = xr.DataArray([0, 10, 1e9, 0], dims="site")
    grid = (xr.DataArray(draw("weibull", (4, 30), 0), dims=("site", "time")) + location).T
    keywords = {"location": location, "dim": "time"}
    found = efsbp.damage(grid.chunk(site=3), "weibull", estimator, 2, **keywords)
    reached = found.shape_reached.low.values
    fit = efsbp.fit(found.witnesses["shape_low"], "weibull", estimator, **keywords)
    np.testing.assert_allclose(fit.shape, reached, rtol=1e-12)
    for cell, origin, low in zip(grid.values.T, location.values, reached, strict=True):
        assert efsbp.damage(cell, "weibull", estimator, 2, location=origin).shape_reached.low == low
