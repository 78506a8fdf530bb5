import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._numerics.sampling import Stream
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import NotApplicableError
from efsbp.estimators.medkmad._joint_counts import JointCounts
from tests.efsbp import literal


def published(what, model, label, *arguments):
    estimator = parse_estimator(label)
    return getattr(estimator.published, what)(parse_model(model), estimator, *arguments)


@pytest.mark.parametrize(
    "row", literal.reference("table2.csv"), ids=lambda row: "-".join(list(row.values())[:4])
)
def test_table_2_as_recomputed(row):
    subject, quantity = (row["model"], row["estimator"], 0.7), row["quantity"]
    if quantity == "abp":
        value = published("limit", *subject)
    else:
        value = getattr(published("law", *subject, int(row["n"])), quantity)
    if row["recomputed"].startswith("<"):
        assert value < float(row["recomputed"][1:])
    else:
        tolerance = {"p0": {"rel": 0.01, "abs": 0}, "q1": {"abs": 0}}.get(quantity, {"abs": 1e-6})
        assert value == pytest.approx(float(row["recomputed"]), **tolerance)


@pytest.mark.parametrize(
    ("model", "label"),
    [(model, "pickands") for model in literal.MODELS if model != "gamma"]
    + [
        (model, label)
        for model in ("gpd", "gpd-positive", "weibull", "gamma")
        for label in ("medkmad(k=10)", "medkmad(k=2.5)", "medmad")
    ],
)
@pytest.mark.parametrize(
    ("xi", "n"), [(0.7, 40), (0.2, 7), (3.0, 33), (1.5, 4), (0.4, 3), (-0.4, 22)]
)
def test_simulation_agrees_with_the_law(model, label, xi, n):
    chosen, estimator = parse_model(model), parse_estimator(label)
    xi = xi if xi > chosen.shape_min else 6.0
    runs = 20_000
    samples = chosen.family.draw(Stream(5, n, 0, runs), xi)
    counts = estimator.published.counts(samples, chosen, estimator)
    law = published("law", model, label, xi, n)
    error = max(counts.std(), 0.01) / math.sqrt(runs) / n
    assert abs(counts.mean() / n - law.efsbp) < 4 * error
    assert stats.binomtest(int((counts == 0).sum()), runs, law.p0).pvalue > 6e-5


def test_an_odd_n_has_a_law_under_interpolation_and_an_even_n_says_why_not():
    label, model = "pickands(quantiles=interpolated)", parse_model("gpd")
    estimator = parse_estimator(label)
    samples = model.family.draw(Stream(0, 23, 0, 20_000), 0.7)
    counts = estimator.published.counts(samples, model, estimator) / 23
    assert abs(counts.mean() - published("law", "gpd", label, 0.7, 23).efsbp) < 4 * stats.sem(
        counts
    )
    with pytest.raises(NotApplicableError, match="odd n"):
        published("law", "gpd", label, 0.7, 24)


@pytest.mark.parametrize("n", [3, 4, 9, 14])
@pytest.mark.parametrize(
    "chances", [(0.6, 0.5, 0.1), (0.9, 0.97, 0.9), (0.5, 0.3, 0.0), (0.7, 0, 0)]
)
def test_the_joint_law_by_enumeration(n, chances):
    short, beyond_window, far = chances
    r, law = (n - 1) // 2, np.zeros(n)
    for a, c, d in np.ndindex(n // 2 + 1, r + 1, r + 1):
        if c + d <= r:
            ways = math.comb(r, c) * math.comb(r - c, d) * stats.binom.pmf(a, n // 2, 1 - short)
            chance = (1 - beyond_window) ** c * (beyond_window - far) ** d * far ** (r - c - d)
            law[max(min(c + d, r - a - c), 0)] += ways * chance
    with np.errstate(divide="ignore"):
        joint = JointCounts(n, np.array([short]), np.log([beyond_window]), np.log([far]))
    assert joint.mean()[0] == pytest.approx(law @ np.arange(n), abs=1e-12)
    assert [joint.at_most(count)[0] for count in range(n)] == pytest.approx(law.cumsum(), rel=1e-11)


def test_p0_near_1e_minus_300_by_high_precision_quadrature():
    n, xi = 794, mpmath.mpf("0.7")
    a, b = n // 2 + 1, n // 2

    def none_in_reach(u):
        beyond = (1 + 11 * ((1 - u) ** -xi - 1)) ** (-1 / xi)
        return u ** (a - 1) * beyond ** (b - 1) / mpmath.beta(a, b) * mpmath.mpf(10) ** 300

    expected = mpmath.quad(none_in_reach, mpmath.linspace(0, 0.9, 46)) / mpmath.mpf(10) ** 300
    assert 1e-302 < expected < 1e-295
    p0 = published("law", "gpd", "medkmad", 0.7, n).p0
    assert p0 == pytest.approx(float(expected), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("model", "label"), [("gev", "pickands"), ("gamma", "medkmad"), ("gpd-positive", "medkmad")]
)
def test_the_law_concentrates_on_the_limit_at_large_n(model, label):
    law, abp = published("law", model, label, 0.7, 100_001), published("limit", model, label, 0.7)
    assert law.efsbp == pytest.approx(abp, abs=1e-5)
    assert abp - 0.01 < law.q1 < abp


@pytest.mark.parametrize("interpolated", [False, True])
@pytest.mark.parametrize("n", [7, 20, 41])
def test_counts_of_a_sample_as_the_propositions_read(n, interpolated):
    rng = np.random.default_rng(n)
    option = "(quantiles=interpolated)" * interpolated
    for ties in [False, True] * 10:
        x = literal.draw("gpd", 0.7, n, rng, ties)
        m, q3 = literal.pickands_quantiles(x, interpolated)
        reach = np.sum((m < x) & (x <= 11 * m))
        window = math.ceil(n / 2) - np.sum((0.7559943 * m < x) & (x < 3.440057 * m))
        for model, label, expected in [
            ("gpd", "pickands", np.sum((2 * m <= x) & (x <= q3))),
            ("gev-positive", "pickands", np.sum((3.39933 * m <= x) & (x <= q3))),
            ("weibull", "pickands", n / 4),
            ("gamma", "medkmad", reach),
            ("gpd-positive", "medkmad", max(min(reach, window), 0)),
        ]:
            valid = efsbp.fit(x, model, label + option).valid
            assert efsbp.breakdown(x, model, label + option).published == expected * valid


@pytest.mark.parametrize(
    ("model", "label"),
    [("gamma", "pickands"), ("gev", "medkmad"), ("gpd", "medqn"), ("gpd", "pickands(upper=0.9)")],
)
def test_no_published_count_where_the_paper_has_none(model, label):
    assert efsbp.breakdown([1, 2, 3, 5, 9, 30], model, label).published is None
