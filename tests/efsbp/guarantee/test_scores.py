import pickle
from dataclasses import asdict

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import efsbp
from efsbp._guarantee import scores
from efsbp._guarantee.boxes import Laws
from efsbp._registry.labels import parse_model
from tests.efsbp import literal

MODELS = literal.ALL_MODELS
LONG = literal.ROUNDS > 1
EDGES = np.sin(np.linspace(0, np.pi / 2, 257)) ** 2


def law(model, xi, scale=1.0, location=0.0):
    standard = literal.law(model, xi)
    return standard.dist(*standard.args, loc=location, scale=scale)


def by_scores(x, model, outliers=0, **keywords):
    return efsbp.guarantee(x, model, outliers, method="scores", **{"quantile": 0.99} | keywords)


def terms_and_limits(model, n, j, level=0.95):
    model = parse_model(model)
    return scores.terms_for(model, n, j), scores.tests_for(model, n, j, level).critical


def cells(u):
    return (np.searchsorted(EDGES, u) - 1).clip(0, 255)


def passes(model, laws, x, j, step=0.0):
    """Whether the tests are passed: by many laws in columns, or on many samples in rows."""
    n = x.shape[-1]
    terms, limits = terms_and_limits(model, n, j)
    with np.errstate(over="ignore"):
        first, last = cells(laws.cdf(x - step / 2)), cells(laws.cdf(x + step / 2))
    least, terms = None, terms.T.astype(np.int8)
    for further in range((last - first).max() + 1):
        here = terms[np.minimum(first + further, last)]
        least = here if least is None else np.minimum(least, here)
    sums = np.sort(least, axis=1, kind="stable")[:, : n - j].sum(axis=1)
    start, end = laws.support()
    beyond = ((x + step / 2 < start) | (x - step / 2 > end)).sum(axis=1)
    return (sums <= limits).all(axis=1) & (beyond <= j)


def searched(model, x, j, p, step, xi, rng):
    """The extreme shapes and quantiles that a random search finds, starting near the truth."""
    positive, anchors = model not in ("gpd", "gev", "gev3"), np.array([0.25, 0.75])
    spread = np.array([0.3, 0.3, 0.3 * (model == "gev3")])
    tried = [xi, *np.quantile(x, anchors[::-1])] + spread * rng.normal(size=(400, 3))
    kept, values = np.empty((0, 3)), np.empty((0, 2))
    for _ in range(30):
        shape, upper, lower = tried[(tried[:, 0] > 0.01) | (not positive)].T[..., None]
        low, high = np.split(law(model, shape).ppf(anchors), 2, axis=1)
        scale = (upper - lower) / (high - low) if model == "gev3" else upper / high
        laws = law(model, shape, np.abs(scale), (upper - scale * high) * (model == "gev3"))
        good = passes(model, laws, x, j, step)
        kept = np.vstack([kept, np.hstack([shape, upper, lower])[good]])
        values = np.vstack([values, np.hstack([shape, laws.ppf(p)])[good]])
        order = np.argsort(values, axis=0)
        best = kept[np.hstack([order[:12], order[:-13:-1]])]
        one, other, third = (best[rng.integers(n, size=60)] for n in (3, 12, 12))
        tried = (one + rng.uniform(0.3, 2, (60, 4, 1)) * (other - third)).reshape(-1, 3)
        tried += 0.01 * spread * rng.normal(size=tried.shape)
        # Points from all over the region keep it going once its best ones have drawn together.
        anywhere = kept.min(axis=0) + np.ptp(kept, axis=0) * rng.uniform(-0.3, 1.3, (80, 3))
        tried = np.vstack([tried, anywhere])
    return np.column_stack([values.min(axis=0), values.max(axis=0)])


@pytest.mark.parametrize(
    ("model", "p", "step"),
    [(model, 0.99, 0.0) for model in (MODELS if LONG else ("gpd-positive", "weibull", "gev3"))]
    + [("gpd", 0.6, 0.25), ("gev", 0.2, 0.25), ("gamma", 0.9, 0.1)]
    + [("gev3", 0.5, 0.25)] * LONG,
)
def test_the_ranges_hold_every_law_that_a_random_search_finds_and_little_more(model, p, step):
    rng = np.random.default_rng(MODELS.index(model))
    xi = 2.0 if model in ("weibull", "gamma") else 0.4
    for _ in range(literal.ROUNDS):
        x = law(model, xi).rvs(80, rng)
        x = np.round(x / step) * step if step else x
        x[0] = 1e300
        found = by_scores(x, model, 2, quantile=p, resolution=step or None)
        outer, inner = (
            np.array([found.shape, found.quantile]),
            searched(model, x, 2, p, step, xi, rng),
        )
        assert (outer[:, 0] <= inner[:, 0]).all()
        assert (outer[:, 1] >= inner[:, 1]).all()
        # With three parameters and rounding, the laws that pass form thin spikes that it misses.
        if not (model == "gev3" and step):
            assert (np.ptp(np.arcsinh(inner), 1) > 0.93 * np.ptp(np.arcsinh(outer), 1)).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_box_holds_the_quantiles_of_its_laws_also_beyond_the_span(model):
    rng, x = np.random.default_rng(1), np.linspace(-1 if "gev" in model else 1, 3, 20)
    with np.errstate(all="ignore"):
        laws = Laws(parse_model(model), x, x, 1, -np.log(0.01))
        boxes, checked = laws.everything(), 0
        for _ in range(24):
            boxes = laws.halves(boxes)
            boxes = boxes[..., np.argsort(np.nanmax(np.abs(boxes[0, 1:]), axis=0) // 6)[:3000]]
            some = boxes[..., rng.integers(boxes.shape[2], size=20)]
            t, *odds = (some[0] + rng.random(some[0].shape) * (some[1] - some[0]))[..., None]
            standard = law(model, laws.model.family.to_shape(t))
            first, second = (np.nan_to_num(standard.isf(1 / (1 + np.exp(z)))) for z in odds)
            low, high = laws.anchors[np.searchsorted(laws.span, t[:, 0])].T[..., None]
            share = (standard.ppf([*EDGES, 0.99]) - first) / (second - first)
            exact, (least, most) = low + (high - low) * share, laws.quantiles(some)
            # SciPy's own rounding decides where the anchors nearly meet or lie far out.
            clear = (second - first > 1e-6 * np.abs(first)) & (np.nanmax(np.abs(odds), axis=0) < 12)
            inside = np.isclose(exact, exact.clip(least, most), rtol=1e-6, atol=1e-6)
            assert inside[clear[:, 0], 1:-2].all()
            assert inside[clear[:, 0], -1].all()
            checked += clear.sum()
    assert checked > 100


@pytest.mark.parametrize("j", [0, 1, 5])
def test_the_terms_at_the_gpd_are_the_clipped_scores_of_the_proof(j):
    e, excess = (
        -2 * np.log(np.cos((np.arange(256) + 0.5) * np.pi / 512)),
        0.5 * max(j, 0.1) / (2.5 * 109**0.5 + 3 * j),
    )
    terms = terms_and_limits("gpd", 109, j)[0]

    def mixture(e, angle):
        second = np.sqrt(162) * (np.exp(-e / 2) - 2 / 3 + 2 * (e - 1) / 9)
        return (e - 1) * np.cos(angle) + second * np.sin(angle)

    def clip(angle):
        fine = np.linspace(0, 30, 30_001)
        y, density = mixture(fine, angle), np.exp(-fine)
        return optimize.brentq(
            lambda b: integrate.trapezoid(np.maximum(y - b, 0) * density, fine) - excess, -1, 30
        )

    for angle in np.arange(16) * np.pi / 8:
        a, b = -clip(angle + np.pi), clip(angle)
        expected = 100 * (mixture(e, angle).clip(a, b) - a) / (b - a)
        assert np.abs(terms - expected).max(axis=1).min() < 2


@pytest.mark.parametrize(
    ("j", "shape", "quantile"),
    [(0, (0.22, 0.96), (58, 270)), (1, (0.02, 1.11), (47, 414)), (5, (-0.26, 1.68), (34, 2140))],
)
def test_the_danish_losses(danish, j, shape, quantile):
    found = by_scores(danish, "gpd", j, quantile=0.999, threshold=10)
    assert found.shape == pytest.approx(shape, abs=0.025)
    # The references are from tests of equal weight, with no allowance for their simulation.
    assert found.quantile == pytest.approx(quantile, rel=0.07)
    assert (found.method, found.least_outliers) == ("scores", 0)


@pytest.mark.parametrize(
    ("model", "n", "j", "level", "most"),
    [
        ("gpd", 50, 2, 0.95, 0.965),
        ("gev3", 50, 2, 0.95, 0.965),
        ("gamma", 12, 1, 0.8, 0.84),
        ("weibull", 150, 0, 0.99, 0.996),
        ("gpd", 40, 1, 0.999, 1),
    ],
)
def test_the_true_law_passes_at_its_level_whatever_replaces_j_values(model, n, j, level, most):
    """The attack on each test replaces its j least terms by its largest."""
    terms, limits = terms_and_limits(model, n, j, level)
    sample = cells(np.random.default_rng(7).random((10_000 * literal.ROUNDS, n)))
    held = np.ones(len(sample), bool)
    for row, limit in zip(terms.astype(np.int16), limits, strict=True):
        held &= np.sort(row[sample])[:, j:].sum(axis=1) <= limit
    assert level - 2 * np.sqrt(level * (1 - level) / len(sample)) <= held.mean() <= most


def attacked(x, truth, model, j):
    """Each row after the attack on the test that it comes nearest to failing."""
    terms, limits = terms_and_limits(model, x.shape[1], j)
    each = terms[:, cells(truth.cdf(x))]
    sums = np.sort(each)[..., j:].sum(axis=2)
    worst = np.argmax((sums - limits[:, None]) / terms.std(axis=1)[:, None], axis=0)
    altered = x.copy()
    for row, test in enumerate(worst):
        top = np.flatnonzero(terms[test] == 100)[-1]
        altered[row, np.argsort(each[test, row])[:j]] = truth.ppf(EDGES[top : top + 2].mean())
    return altered


TARGETS = [
    (m, n, xi, 0.0) for m in ("gpd", "gev3") for n in (30, 50, 100) for xi in (-0.3, 0.2, 0.7)
]
OTHERS = [(m, 50, xi, 0.0) for m, xi in (("gev", 0.2), ("weibull", 1.5), ("gamma", 2.0))]
ROUNDED = [("gpd", 50, 0.2, 0.2), ("gev3", 50, 0.2, 0.2)]


@pytest.mark.parametrize(
    ("model", "n", "xi", "step"), TARGETS + OTHERS + ROUNDED if LONG else [("gpd", 50, 0.2, 0.0)]
)
def test_coverage_under_attack_and_width_against_the_band(model, n, xi, step):
    truth, rng = law(model, xi, location=3.5 * (model == "gev3")), np.random.default_rng(n)
    x = truth.rvs((2000, n), rng)
    altered = attacked(x, truth, model, 1)
    if step:
        x, altered = np.round(x / step) * step, np.round(altered / step) * step
    keywords = {"quantile": 0.99, "resolution": step or None}

    # Where the true law passes the ranges must hold it, so its share is a floor for their coverage.
    passed, few = passes(model, truth, altered, 1, step), 3 * literal.ROUNDS + 4
    found = by_scores(altered[passed][: few // 5], model, 1, **keywords)
    for (low, high), value in ((found.shape, xi), (found.quantile, truth.ppf(0.99))):
        assert ((low <= value) & (value <= high)).all()

    both = (efsbp.guarantee(x[:few], model, 1, method=m, **keywords) for m in ("scores", "band"))
    widths = [np.nanmedian(np.log(g.quantile.high / g.quantile.low)) for g in both]
    print(model, n, xi, step, end=": ")
    print(f"coverage {passed.mean():.3f}, width {widths[0]:.2f}, ratio {widths[0] / widths[1]:.2f}")
    assert passed.mean() >= 0.94
    assert widths[0] <= (0.7 if (model, n, xi, step) in TARGETS else 1) * widths[1]


def test_least_outliers_is_the_first_count_with_a_law():
    model = "gpd"
    x = np.linspace(10, 11, 80)
    least = by_scores(x, model).least_outliers
    assert least > 1
    for j in (0, least - 1):
        found = by_scores(x, model, j)
        assert np.isnan([*found.shape, *found.quantile]).all()
    shapes, scales = np.meshgrid(np.linspace(-4, 4, 60), np.geomspace(1, 100, 60))
    grid = law(model, shapes.reshape(-1, 1), scales.reshape(-1, 1))
    assert not passes(model, grid, x, least - 1).any()
    assert not np.isnan(by_scores(x, model, least).shape).any()


@pytest.mark.parametrize("model", ["gpd", "gev", "gamma", "gev3"])
def test_a_constant_sample_fits_only_if_it_was_rounded(model):
    assert np.isnan(by_scores(np.full(80, 3.0), model, 2).shape).all()
    assert not np.isnan(by_scores(np.full(80, 3.0), model, 2, resolution=7).shape).any()


@pytest.mark.parametrize("model", ["weibull", "gev3"])
@pytest.mark.parametrize("j", [2, 3, 50])
def test_too_many_outliers_leave_the_ranges_open(model, j):
    found = by_scores([1.0, 2.0, 1e300], model, j)
    assert found.shape == (0 if model == "weibull" else -np.inf, np.inf)
    assert found.quantile[1] == np.inf


def test_units_and_the_lower_tail():
    x = law("gpd", 0.6).rvs(80, np.random.default_rng(3))
    plain = by_scores(x, "gpd", 2)
    for unit in (1e-250, 1e250):
        scaled = by_scores(-x * unit, "gpd", 2, quantile=0.01, tail="lower")
        assert scaled.shape == pytest.approx(plain.shape)
        assert np.array(scaled.quantile[::-1]) / -unit == pytest.approx(plain.quantile)


def test_a_lazy_grid_with_gaps_equals_its_cells():
    values = law("gpd", 0.3).rvs((3, 80), np.random.default_rng(4))
    values[1, :30], values[2] = np.nan, np.nan
    grid = xr.DataArray(values, dims=("site", "time")).chunk(site=2)
    found = by_scores(grid, "gpd", 2, dim="time", nan_policy="omit")
    assert found.shape[0].chunks
    assert found.least_outliers.chunks
    alone = [by_scores(row, "gpd", 2, nan_policy="omit") for row in values]
    np.testing.assert_array_equal(np.transpose(found.quantile), [g.quantile for g in alone])
    np.testing.assert_array_equal(found.least_outliers, [g.least_outliers for g in alone])


def test_the_result_is_a_plain_record_although_its_count_is_found_late():
    x = stats.genpareto(0.3).rvs(80, np.random.default_rng(4))
    found = by_scores(x, "gpd", 2)
    assert asdict(pickle.loads(pickle.dumps(found)))["least_outliers"] == 0
    assert efsbp.guarantee(x, "gpd").method == "band"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "score"}, "`method` must be 'band' or 'scores', not 'score'"),
        ({"method": ["band"]}, "`method` must be"),
        ({"method": "scores", "level": 1 - 1e-13}, "`level` is too near to 1"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.guarantee([1, 2, 3], "gpd", **keywords)
