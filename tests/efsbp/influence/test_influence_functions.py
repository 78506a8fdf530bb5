import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._core.parameters import inverse_information
from efsbp._influence.equations import influence_at
from efsbp._registry.catalogue import METHODS, MODELS
from tests.efsbp import literal
from tests.efsbp.literal import ROUNDS

SCIPY = {"gpd": stats.genpareto, "weibull": stats.weibull_min, "gamma": stats.gamma}
SHAPES = {"gpd": 0.15, "gev": -0.1, "gev3": 0.1, "weibull": 1.5, "gamma": 2.0}
MORE = {"gpd": -0.2, "gpd-positive": 0.2, "gev-positive": 0.12, "gev3": -0.2, "gamma": 0.8}
# At the GEV these quotients are so flat near the shapes above that n would have to be millions.
FLAT = ("medsn", "medqn", "medmad", "mediqr", "trimmed")
CASES = [
    (model, label, 1.0 if "gev" in model and label in FLAT else xi)
    for model, xi in [*SHAPES.items(), *(MORE.items() if ROUNDS > 1 else ())]
    for label in METHODS
    if efsbp.estimator(label).applies_to(MODELS[model])
    and (ROUNDS > 1 or model in ("gpd", "gev3") or label in ("rmxe", "pwm", "mdpde"))
]


def psi(model, label, xi):
    return influence_at(MODELS[model], efsbp.estimator(label), xi)


def law(model, xi, move=(0, 0, 0)):
    """SciPy's law, after a move of (μ/β, log β, ξ or log ξ)."""
    shape = xi * np.exp(move[2]) if model in ("weibull", "gamma") else xi + move[2]
    if family := SCIPY.get(model.removesuffix("-positive")):
        return family(shape, move[0], np.exp(move[1]))
    return stats.genextreme(-shape, move[0], np.exp(move[1]))


@pytest.mark.parametrize(
    ("label", "sensitivity", "entries"),
    [
        ("mle", np.inf, (3.4, -1.7, 2.89)),
        ("mbre", 3.66566, (4.73791, -2.72883, 8.69919)),
        ("omse", 4.40094, (3.67440, -2.40727, 5.60947)),
        ("rmxe", 4.43553, (3.66700, -2.39612, 5.54252)),
        ("omse(radius=0.486486)", 4.43553, (3.66700, -2.39612, 5.54252)),
        ("medkmad", 4.38271, (4.82175, -3.50470, 7.97784)),
        ("pickands", 8.15593, (7.82344, -9.09262, 16.41713)),
    ],
)
def test_the_reference_values_at_the_gpd(label, sensitivity, entries):
    function = psi("gpd", label, 0.7)
    assert function.sensitivity() == pytest.approx(sensitivity, rel=5e-5)
    assert function.covariance()[np.triu_indices(2)] == pytest.approx(entries, rel=5e-5)


@pytest.mark.parametrize(
    ("xi", "expected"),
    [
        (-0.2, (2.11602, 2.77694, 3.06128, 2.28143)),
        (0.1, (2.54239, 2.80480, 3.44648, 2.34248)),
        (0.7, (4.00959, 3.31881, 5.17901, 2.78363)),
    ],
)
def test_the_reference_values_at_gev3(xi, expected):
    omse, least = psi("gev3", "omse", xi), inverse_information(MODELS["gev3"], xi)
    found = least.trace(), omse.sensitivity(), omse.covariance().trace()
    assert (*found, psi("gev3", "mbre", xi).sensitivity()) == pytest.approx(expected, rel=5e-5)


def check_the_conditions(model, label, xi):
    """By the midpoint rule over the logit of the probability, and with SciPy's densities."""
    logits = np.linspace(-22, 22, 44_001) + 1e-4
    above = 1 / (1 + np.exp(logits))
    x, weights = law(model, xi).isf(above), above * (1 - above) * 1e-3
    moves = 1e-7 * np.eye(3)[model != "gev3" :]
    with np.errstate(invalid="ignore"):
        scores = [law(model, xi, m).logpdf(x) - law(model, xi, -m).logpdf(x) for m in moves]
    function = psi(model, label, xi)
    values, spread = function.at(x), np.sqrt(function.covariance().trace())
    slope = (values * weights) @ np.nan_to_num(scores, posinf=0, neginf=0).T / 2e-7
    np.testing.assert_allclose(values @ weights, 0, atol=1e-3 * spread)
    np.testing.assert_allclose(slope, np.eye(len(slope)), atol=2e-3 * spread)


@pytest.mark.parametrize(("model", "label", "xi"), CASES)
def test_psi_is_centred_and_its_product_with_the_score_is_the_identity(model, label, xi):
    check_the_conditions(model, label, xi)


@pytest.mark.parametrize(
    ("model", "xi"),
    [("gpd", -0.45), ("gpd", 0.0), ("gpd", 9.0), ("gev3", 0.0), ("gev3", 2.0), ("gamma", 0.1)],
)
def test_the_optimal_psi_holds_far_from_the_usual_shapes(model, xi):
    check_the_conditions(model, "rmxe", xi)


@pytest.mark.parametrize(("model", "label", "xi"), CASES)
def test_psi_is_what_a_little_contamination_does_to_the_estimate(model, label, xi):
    """This is the check that ψ belongs to the estimator, as the two conditions are not."""
    n, added, clean = 20_000, 20, law(model, xi)
    places = clean.ppf([0.07, 0.43, 0.66, 0.97])
    ideal = clean.ppf((np.arange(n) + 0.5) / n)
    samples = np.hstack([np.tile(ideal, (4, 1)), np.tile(places[:, None], added)])
    fit = efsbp.fit(samples, model, label, near=xi)
    shape = np.log(fit.shape) if model in ("weibull", "gamma") else fit.shape
    moved = np.array([fit.location, np.log(fit.scale), shape])[model != "gev3" :] * n / added
    expected = psi(model, label, xi).at(places)
    np.testing.assert_allclose(np.diff(moved), np.diff(expected), atol=0.1 * np.ptp(expected))


@pytest.mark.parametrize(
    ("model", "label", "xi"),
    [case for case in CASES if ROUNDS > 1 or case[:2] in (("gpd", "robust"), ("gev3", "bowley"))],
)
def test_the_covariance_is_that_of_simulated_estimates(model, label, xi):
    frail = label == "medsn" or (model in ("gev", "gev-positive") and label not in ("mle", "mdpde"))
    rng, count = np.random.default_rng(1), 400
    x = 3 * MODELS[model].family.quantile(rng.random((count, 20_000 if frail else 2000)), xi)
    fit = efsbp.fit(x, model, label, near=xi)
    estimates = np.array([fit.location, fit.scale, fit.shape])[model != "gev3" :, fit.valid]
    expected = np.nanmedian(fit.covariance, axis=0)
    units = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    error = (np.cov(estimates) - expected) / units
    assert abs(error).max() < 4 * np.sqrt(2 / count)


def test_the_covariance_of_a_fit_is_interpolated_even_at_kinks_and_poles():
    levels = (np.arange(500) + 0.5) / 500
    for label, shapes in (("rmxe", [-0.52, -0.47, -0.41, 0.3]), ("pwm", [0.1, 0.48, 0.53])):
        fit = efsbp.fit([3 * stats.genpareto.ppf(levels, xi) for xi in shapes], "gpd", label)
        for found, scale, xi in zip(fit.covariance, fit.scale, fit.shape, strict=True):
            expected = psi("gpd", label, xi).covariance() * np.outer([scale, 1], [scale, 1]) / 500
            np.testing.assert_allclose(found, np.where(expected < np.inf, expected, np.nan), 3e-4)


@pytest.mark.parametrize(
    ("label", "xi", "why"),
    [
        ("mle", -0.7, "does not fall like 1/n"),
        ("pwm", 0.8, "infinite"),
        (lambda x, model: (x.mean(), 0.0), 0.0, "not known"),
    ],
)
def test_where_there_is_no_covariance_the_fit_says_why(label, xi, why):
    fit = efsbp.fit(stats.genpareto.ppf((np.arange(500) + 0.5) / 500, xi), "gpd", label)
    assert fit.valid
    assert np.isnan(fit.covariance).all()
    assert why in fit.note


@pytest.mark.parametrize(
    ("model", "xi", "bounded"),
    [
        ("gpd", 0.7, True),
        ("gpd", -0.05, True),
        ("gpd", -0.2, False),
        ("gev3", 0.3, True),
        ("weibull", 2.0, True),
        ("weibull", 0.7, False),
        ("gamma", 1.0, False),
    ],
)
def test_mdpde_is_bounded_only_where_the_density_tames_the_score(model, xi, bounded):
    assert np.isfinite(psi(model, "mdpde", xi).sensitivity()) == bounded


@pytest.mark.parametrize(("model", "xi"), [("gpd", 0.3), ("gpd", 2), ("gev", 0.7), ("gamma", 2)])
def test_two_jumps_at_one_place_leave_no_spike(model, xi):
    for shape in xi + 1e-9 * np.arange(6):
        function = psi(model, "medsn", shape)
        x = np.append(literal.law(model, shape).ppf(np.linspace(1e-6, 1 - 1e-6, 20_000)), -1e3)
        x = x[x > function.family.support_min]
        highest = np.linalg.norm(function.at(x), axis=0).max()
        assert function.sensitivity() == pytest.approx(highest)
