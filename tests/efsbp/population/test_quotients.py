import numpy as np
import pytest
from scipy import integrate, optimize

from efsbp._numerics.uncompiled import run_uncompiled
from efsbp._quotient.branches import branch_at, population_quotient
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import NotApplicableError
from tests.efsbp import literal

COLUMNS = {"kmad_k1": "medmad", "kmad_k10": "medkmad", "sn": "medsn", "qn": "medqn"}


def quotient(model, estimator, xi):
    return population_quotient(parse_model(model).family, xi, parse_estimator(estimator))


def branch(model, estimator, xi=0.7):
    return branch_at(parse_model(model), parse_estimator(estimator), xi)


@pytest.mark.parametrize(
    "row", literal.reference("quotients.csv"), ids=lambda r: r["model"] + r["xi"]
)
def test_meets_the_independent_reference(row):
    model, xi = row["model"], float(row["xi"])
    assert parse_model(model).family.median(xi) == pytest.approx(float(row["median"]), abs=1e-7)
    for column, estimator in COLUMNS.items():
        assert quotient(model, estimator, xi) == pytest.approx(float(row[column]), abs=1e-7)


@pytest.mark.parametrize(("model", "xi"), [("gpd", 12.0), ("gev", -3.0), ("weibull", 0.1)])
def test_qn_holds_a_quarter_of_the_pairs_by_scipy(model, xi):
    law = literal.law(model, xi)
    s = quotient(model, "medqn", xi) * law.median()
    half, _ = integrate.quad(lambda u: law.cdf(law.ppf(u) + s) - u, 0, 1, points=[0.5], limit=200)
    assert 2 * half == pytest.approx(0.25, abs=1e-7)


@pytest.mark.parametrize(("model", "xi"), [("gev", -3.0), ("gev", 0.05), ("gamma", 1.3)])
def test_sn_by_its_definition_on_a_fine_grid(model, xi):
    x = literal.law(model, xi).ppf((np.arange(2001) + 0.5) / 2001)
    assert quotient(model, "medsn", xi) == pytest.approx(literal.sn(x) / x[1000], rel=2e-3)


def test_kmad_with_a_short_right_arm_by_scipy():
    law = literal.law("gev", 0.2)
    m = law.median()
    t = optimize.brentq(lambda t: law.cdf(m + 0.05 * t) - law.cdf(m - t) - 0.5, 0, 50, xtol=1e-13)
    assert quotient("gev", "medkmad(k=0.05)", 0.2) == pytest.approx(t / m, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "estimator", "xi", "shapes", "quotients"),
    [
        ("gpd", "medsn", 0.7, (-np.inf, np.inf), (0, 1)),
        ("gpd", "pickands", 0.7, (-np.inf, np.inf), (0, np.inf)),
        ("gpd-positive", "medkmad", 0.7, (0, np.inf), (0.2440057, 1)),
        ("gpd-positive", "medsn", 0.7, (0, np.inf), (0.8495492, 1)),
        ("gpd-positive", "medqn", 0.7, (0, np.inf), (0.4150375, 1)),
        ("weibull", "medqn", 0.7, (0, np.inf), (1, 0)),
        ("gamma", "medsn", 0.7, (0, np.inf), (1, 0)),
        ("gev", "medkmad", 0.7, (-np.inf, 2.4715), (0, 1.368134)),
        ("gev", "medkmad", 3.0, (2.4715, np.inf), (1.368134, 1)),
        ("gev-positive", "medkmad", 0.7, (0, 2.4715), (0.5890287, 1.368134)),
        ("gev-positive", "pickands", 0.7, (0, np.inf), (2.399333, np.inf)),
        ("gev", "medmad", 0.7, (0.3910, np.inf), (2.138356, 1)),
        ("gev", "medsn", 0.7, (0.3643, np.inf), (2.681256, 1)),
        ("gev-positive", "medsn", 0.1, (0, 0.3643), (2.605464, 2.681256)),
        ("gev", "medqn", 0.7, (0.2492, 9.281), (1.413537, 0.917522)),
        ("gev", "medqn", 20.0, (9.281, np.inf), (0.917522, 1)),
    ],
)
def test_branches(model, estimator, xi, shapes, quotients):
    found = branch(model, estimator, xi)
    assert (found.start.shape, found.end.shape) == pytest.approx(shapes, abs=5e-5, rel=1e-4)
    assert (found.start.quotient, found.end.quotient) == pytest.approx(quotients, rel=2e-6)


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize("label", [*literal.PAPERS_FOUR, "medkmad(k=0.001)"])
def test_the_interpolant_inverts_the_quotient_itself(model, label):
    found, estimator = branch(model, label), parse_estimator(label)
    start, end = max(found.start.shape, -8) + 0.01, min(found.end.shape, 12) - 0.01
    xi = np.random.default_rng(0).uniform(start, end, 150)
    q = estimator.population.quotient(found.family, xi, estimator)
    usable = (q > found.identifiable[0]) & (q < found.identifiable[1])
    assert usable.mean() > 0.9
    np.testing.assert_allclose(found.shape(q[usable]), xi[usable], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: branch("weibull", "medqn", -1.0), "xi > 0"),
        (lambda: branch("gev", "pickands(lower=1/3)"), "above 0.3679"),
        (lambda: quotient("gpd", "medqn", 1e4), "double precision"),
    ],
)
def test_what_is_not_defined_says_why(call, message):
    with pytest.raises(NotApplicableError, match=message):
        call()


@pytest.mark.parametrize(("model", "label"), [("gpd", "medkmad"), ("weibull", "pickands")])
def test_the_inverse_has_the_same_bits_without_numba(model, label):
    branch = branch_at(parse_model(model), parse_estimator(label), 0.7)
    ends = np.log(branch.identifiable)
    quotients = np.exp(np.append(np.random.default_rng(0).uniform(*ends, 2000), ends))
    plain = run_uncompiled(lambda: branch.shape(quotients))
    np.testing.assert_array_equal(plain, branch.shape(quotients))
