from fractions import Fraction
from itertools import product
from math import ceil

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import efsbp
from efsbp._api.ranges import ENDS
from efsbp._inputs.rows import spread_ties
from efsbp._quotient.branches import branch_at, population_quotient
from efsbp._registry.labels import parse_estimator, parse_model
from tests.efsbp import literal
from tests.efsbp.annealing import anneal

EXACT = ["pickands", "medkmad(k=10)", "medkmad(k=0.3)", "medkmad(k=100)", "medmad", "mediqr"]
BRACKETED = ["medsn", "medqn", "trimmed(alpha=0.2)"]
ONE_STEP = ["rmxe", "mbre", "omse(start=pickands)", "robust"]
OUTWARDS = np.array([-1, 1, -1, 1])


def interpolated(label):
    return (f"{label[:-1]}," if "(" in label else f"{label}(") + "quantiles=interpolated)"


WITH_QUOTIENT = [*EXACT, *BRACKETED, *map(interpolated, EXACT + BRACKETED[:2])]


def ends(found):
    """The proved and the reached ends, along the last axis."""
    proved = found.shape and np.transpose([*found.shape, *found.quantile])
    return proved, np.transpose([*found.shape_reached, *found.quantile_reached])


def cases(label, count, rows=1, sizes=(5, 40)):
    """Valid samples of mixed models, shapes and sizes, a third with ties; with j and a level."""
    rng = np.random.default_rng(list(label.encode()))
    models = [m for m in literal.ALL_MODELS if efsbp.estimator(label).applies_to(parse_model(m))]
    while count:
        model, n, xi = rng.choice(models), int(rng.integers(*sizes)), rng.choice([0.2, 0.7, 1.5])
        draw = (literal.draw(model, xi, n, rng, rng.random() < 1 / 3) for _ in range(rows))
        x = np.array(list(draw))
        if len(x := x[efsbp.fit(x, model, label).valid]):
            count -= 1
            yield model, x, int(rng.integers(1, n // 7 + 2)), rng.choice([0.999, 0.99, 0.65, 0.2])


def annealed(x, model, label, j, p, end, steps=60):
    def objective(altered):
        fit = efsbp.fit(altered, model, label)
        return OUTWARDS[end] * (fit.shape if end < 2 else fit.quantile(p))

    rng = np.random.default_rng(end)
    return anneal(x, j, objective, rng, positive="gev" not in model, steps=steps)[0]


def literal_bowley(x, p, level=Fraction(1, 8)):
    n, levels = len(x), [float(level), 0.5, float(1 - level)]
    first, median, third = np.sort(x)[[ceil(n * level) - 1, n // 2, ceil(n * (1 - level)) - 1]]
    if not 1e-50 * (median - first) < third - median < 1e50 * (median - first):
        return None

    def miss(xi):
        lower, upper = np.diff(stats.genextreme.ppf(levels, -xi))
        return np.log(upper / lower * (median - first) / (third - median))

    xi = optimize.brentq(miss, -12, 20)
    low, middle, unit = stats.genextreme.ppf([*levels[:2], p], -xi)
    return xi, median + (unit - middle) * (median - first) / (middle - low)


def confirm(x, witness, model, label, p, end, value):
    """The estimate on the witness, by the definitions, is ``value``."""
    estimator, chosen = parse_estimator(label), parse_model(model)
    if label.startswith("bowley"):
        expected = literal_bowley(witness, p)
        assert np.isinf(value) if expected is None else expected[end // 2] == pytest.approx(value)
        return
    fit = efsbp.fit(witness, model, label)
    if np.isinf(value) and fit.quantile(p) != value:
        branch = branch_at(chosen, estimator, 0.7)
        assert literal.is_witness(x, witness, estimator, branch.low, branch.high)
        return
    xi = fit.shape
    centre, dispersion = literal.location_and_dispersion(witness, estimator)
    assert population_quotient(chosen.family, xi, estimator) == pytest.approx(dispersion / centre)
    unit = estimator.population.location(chosen.family, np.array([xi]), estimator)[0]
    with np.errstate(over="ignore"):
        quantile = centre / unit * literal.law(model, xi).ppf(p)
    assert value == pytest.approx(xi if end < 2 else quantile)


DANISH = {
    "pickands": [
        "0.149 0.149 55.9 55.9",
        "-0.080 0.390 41.4 83.3",
        "-0.135 0.476 39.5 95.0",
        "-0.494 0.616 28.9 130.3",
        "-1.260 1.21 22.1 392.5",
        "-3.353 2.321 18.2 13546",
    ],
    "medkmad": [
        "0.351 0.351 77.6 77.6",
        "0.242 0.443 62.7 93.4",
        "0.159 0.474 54.1 97.5",
        "-0.059 0.862 37.6 272.3",
        "-0.276 1.314 28.1 993.5",
        "-0.732 2.556 20.1 47837",
    ],
}


@pytest.mark.parametrize("label", DANISH)
def test_the_danish_losses(danish, label):
    for j, printed in zip((0, 1, 2, 5, 10, 20), DANISH[label], strict=True):
        found = efsbp.damage(danish, "gpd", label, replaced=j, quantile=0.999, threshold=10)
        digits = [len(number.partition(".")[2]) for number in printed.split()]
        for values in ends(found):
            assert " ".join(f"{v:.{d}f}" for v, d in zip(values, digits, strict=True)) == printed
        witness = found.witnesses["quantile_high"]
        assert (witness != danish).sum() <= j
        refitted = efsbp.fit(witness, "gpd", label, threshold=10)
        assert refitted.quantile(0.999) == pytest.approx(found.quantile_reached[1])


@pytest.mark.parametrize("label", [*WITH_QUOTIENT, "bowley"])
def test_literal_estimators_confirm_every_witness(label):
    for model, (x,), j, p in cases(label, 2 * literal.ROUNDS):
        found = efsbp.damage(x, model, label, j, quantile=p)
        for end, (name, value) in enumerate(zip(ENDS, ends(found)[1], strict=True)):
            witness = found.witnesses[name]
            assert (witness != x).sum() <= j
            assert np.isfinite(witness).all()
            assert "gev" in model or (witness > 0).all()
            confirm(x, witness, model, label, p, end, value)


@pytest.mark.parametrize("label", [*EXACT, *map(interpolated, EXACT), "bowley"])
def test_the_range_is_exact_until_the_estimator_breaks(label):
    whole = 0
    for model, x, j, p in cases(label, 6 * literal.ROUNDS, rows=10):
        found = efsbp.damage(x, model, label, j, quantile=p)
        proved, reached = ends(found)
        safe = j < efsbp.breakdown(x, model, label).lower
        np.testing.assert_array_equal(found.broken, ~safe)
        finite = np.isfinite(proved).all(axis=1)
        assert not finite[~safe].any()
        for row in np.flatnonzero(safe & ~finite):  # a quotient past 1e9 counts as infinite
            ordered = np.sort([witness[row] for witness in found.witnesses.values()])
            estimator = efsbp.estimator(label)
            assert estimator.sample.statistics(ordered, estimator)[1].max() >= 1e9
        safe &= finite
        np.testing.assert_allclose(proved[safe, :2], reached[safe, :2], rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(proved[safe, 2:], reached[safe, 2:], rtol=1e-3)
        whole += safe.sum()
    assert whole > 5


@pytest.mark.parametrize("label", [*WITH_QUOTIENT, "bowley"])
def test_annealing_never_leaves_a_proved_range(label):
    tried = 0
    for model, (x,), j, p in cases(label, 100 * literal.ROUNDS):
        proved, _ = ends(efsbp.damage(x, model, label, j, quantile=p))
        if np.isfinite(proved[end := (tried + len(label)) % 4]):
            assert annealed(x, model, label, j, p, end) <= OUTWARDS[end] * proved[end]
            if (tried := tried + 1) == 4 * literal.ROUNDS - 3:
                return
    pytest.fail("too few ends were finite")


@pytest.mark.parametrize("label", ["pickands", "medkmad(k=2)", "medsn", "medqn", "trimmed"])
def test_no_single_replacement_on_a_fine_grid_leaves_the_range(label):
    for model, (x,), _, p in cases(label, 3 * literal.ROUNDS, sizes=(10, 16)):
        spots = np.concatenate([x, np.linspace(x.min(), np.quantile(x, 0.9), 200), [1e-9, 1e9]])
        altered = np.tile(x, (len(x), len(spots), 1))
        altered[np.arange(len(x)), :, np.arange(len(x))] = spots
        fit = efsbp.fit(altered, model, label)
        found = efsbp.damage(x, model, label, 1, quantile=p)
        assert found.shape[0] <= np.nanmin(fit.shape) <= np.nanmax(fit.shape) <= found.shape[1]
        assert found.quantile[0] <= np.nanmin(fit.quantile(p))
        assert found.quantile[1] >= np.nanmax(fit.quantile(p))
        assert fit.valid.all() or not np.isfinite(found.shape).all()


@pytest.mark.parametrize("label", ONE_STEP)
def test_annealing_never_leaves_the_range_of_a_one_step_estimator(label):
    tried = 0
    for model, (x,), j, p in cases(label, 100 * literal.ROUNDS, sizes=(40, 80)):
        j = (j + 2) // 3
        found = efsbp.damage(x, model, label, j, quantile=p)
        (proved, reached), end = ends(found), (tried + ONE_STEP.index(label)) % 4
        fit = efsbp.fit(found.witnesses[ENDS[end]], model, label)
        assert (found.witnesses[ENDS[end]] != x).sum() <= j
        if np.isfinite(proved[end]):
            assert reached[end] == pytest.approx(fit.shape if end < 2 else fit.quantile(p))
            assert annealed(x, model, label, j, p, end, 40) <= OUTWARDS[end] * proved[end]
            if (tried := tried + 1) == 2 * literal.ROUNDS:
                return
    pytest.fail("too few ends were finite")


@pytest.mark.parametrize(
    ("label", "j", "share"),
    [
        ("rmxe", 1, 0.88),
        ("rmxe", 5, 0.75),
        ("robust", 1, 0.8),
        ("medsn", 2, 0.8),
        ("medqn", 5, 0.8),
        ("trimmed", 5, 0.88),
    ],
)
def test_the_reached_range_fills_most_of_the_proved_one(danish, label, j, share):
    found = efsbp.damage(danish, "gpd", label, j, threshold=10)
    assert share < np.ptp(found.shape_reached) / np.ptp(found.shape) < 1


def test_an_outlier_in_the_narrow_stretch_where_psi_swings_round():
    x = np.repeat([1.0, 2, 3, 4, 5, 6, 7, 8, 10, 12], [4, 7, 9, 13, 6, 4, 2, 3, 1, 1])
    found = efsbp.damage(spread_ties(x[None], 1, 0)[0], "gamma", "mbre", 1, quantile=0.3679)
    assert found.quantile[0] < found.quantile_reached[0] < 2.67


def test_a_one_step_estimator_breaks_with_its_start_and_is_proved_only_with_it():
    x = literal.draw("gpd", 0.7, 40, np.random.default_rng(5))
    count = efsbp.breakdown(x, "gpd", "medkmad").upper
    found = efsbp.damage(x, "gpd", "rmxe", count)
    assert found.broken
    assert found.shape_reached[1] == found.shape[1] == found.quantile_reached[1] == np.inf
    assert not efsbp.fit(found.witnesses["shape_high"], "gpd", "rmxe").valid
    assert efsbp.damage(x, "gpd", "rmxe(start=pwm)", 1).shape is None


def test_a_break_that_only_the_search_for_the_count_finds(danish):
    count = efsbp.breakdown(danish, "gpd", "medqn", threshold=10).upper
    before, at = (efsbp.damage(danish, "gpd", "medqn", j, threshold=10) for j in (count - 1, count))
    assert (before.broken, at.broken, at.shape_reached[1]) == (False, True, np.inf)


def test_many_outliers_beside_an_averaged_median():
    x = literal.draw("gpd", 0.7, 3000, np.random.default_rng(0))
    proved, reached = ends(efsbp.damage(x, "gpd", interpolated("medkmad"), 310))
    np.testing.assert_allclose(proved, reached, rtol=1e-4)


@pytest.mark.parametrize("label", ["pickands", "medkmad", "medsn", "medqn", "trimmed"])
def test_any_number_of_replacements_and_any_units(label):
    x = literal.draw("gpd", 0.5, 21, np.random.default_rng(1))
    for j, unit in product((2, 11, 20, 500), (1e-200, 1e200)):
        plain, scaled = (efsbp.damage(x * u, "gpd", label, j) for u in (1, unit))
        assert scaled.shape == pytest.approx(plain.shape)
        assert np.divide(scaled.quantile, unit) == pytest.approx(plain.quantile, rel=1e-5)
        assert j == 2 or (scaled.broken and scaled.shape[1] == np.inf)


def test_a_sample_without_an_estimate_is_broken_from_the_start():
    x = np.linspace(1, 2, 30)
    found = efsbp.damage(x, "gpd-positive", "medkmad", 1)
    assert found.broken
    assert found.shape == found.shape_reached == found.quantile == (-np.inf, np.inf)
    np.testing.assert_array_equal(found.witnesses["shape_high"], x)


@pytest.mark.parametrize(("model", "label"), [("gpd", "mle"), ("weibull", "pwm"), ("gev3", "pwm")])
def test_other_estimators_get_a_search_that_annealing_hardly_beats(model, label):
    x = literal.draw(model, 0.4, 40, np.random.default_rng(2))
    found = efsbp.damage(x, model, label, 2)
    assert found.shape is found.quantile is None
    for name, value in zip(ENDS[:2], found.shape_reached, strict=True):
        assert (found.witnesses[name] != x).sum() <= 2
        assert efsbp.fit(found.witnesses[name], model, label).shape == pytest.approx(value)
    end, own = int(label == "pwm"), efsbp.fit(x, model, label).shape
    best = OUTWARDS[end] * annealed(x, model, label, 2, 0.999, end, steps=40)
    assert (found.shape_reached[end] - own) / (best - own) > 0.9


def first_over_last(x, model):
    if x.max() > 1e100:
        raise OverflowError
    return 1.0, x[0] / x[-1]


def test_a_function_sees_the_samples_order_and_may_fail_under_attack():
    x = np.array([3.0, 1, 4, 1.5, 9, 2.6, 5])
    found = efsbp.damage(x, "gpd", first_over_last, 1)
    assert found.broken
    for name, value in zip(ENDS[:2], found.shape_reached, strict=True):
        assert first_over_last(found.witnesses[name], "gpd")[1] == value != 0.6


def test_the_lower_tail_mirrors_the_upper():
    x = literal.draw("gpd", 0.3, 200, np.random.default_rng(3))
    upper = efsbp.damage(x, "gpd", "medkmad", 3, threshold=0.5)
    lower = efsbp.damage(-x, "gpd", "medkmad", 3, threshold=-0.5, tail="lower")
    assert lower.shape == upper.shape
    assert lower.quantile == pytest.approx([-upper.quantile[1], -upper.quantile[0]])
    refit = efsbp.fit(
        lower.witnesses["quantile_low"], "gpd", "medkmad", threshold=-0.5, tail="lower"
    )
    assert refit.quantile(0.001) == pytest.approx(lower.quantile_reached[0])


@pytest.mark.parametrize("label", ["medkmad", "medqn", "pwm"])
def test_a_lazy_grid_with_gaps_equals_its_cells(label):
    values = stats.genpareto(0.3).rvs((5, 80), np.random.default_rng(4))
    values[1, :20], values[3] = np.nan, np.nan
    grid = xr.DataArray(values.T, dims=("time", "site")).chunk(site=3)
    found = efsbp.damage(grid, "gpd", label, 2, dim="time", nan_policy="omit")
    assert found.shape_reached[0].chunks
    cells = [efsbp.damage(row, "gpd", label, 2, nan_policy="omit") for row in values]
    together = xr.concat(found.quantile_reached, "end").T
    np.testing.assert_array_equal(together, [cell.quantile_reached for cell in cells])
    np.testing.assert_array_equal(
        found.witnesses["shape_low"].transpose("site", "time"),
        [cell.witnesses["shape_low"] for cell in cells],
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replaced": 0.05}, "`replaced` is a number of values"),
        ({"quantile": 99}, "`quantile` must lie strictly between 0 and 1"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.damage([1, 2, 3], "gpd", "medkmad", **keywords)
