"""The family of every registered model against its twin in ``literal.LAWS``."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from efsbp._core.family import Family
from efsbp._numerics.sampling import Stream
from efsbp._registry.labels import parse_model
from tests.efsbp import literal

ANY_SIGN = [model for model in literal.ALL_MODELS if parse_model(model).family.shape_min < 0]
"""The models whose family has shapes of both signs. The other families have only positive ones."""


def cases(any_sign, positive):
    """Pair each model with the shapes that suit its family."""
    shapes = {model: any_sign if model in ANY_SIGN else positive for model in literal.ALL_MODELS}
    return [(model, xi) for model in shapes for xi in shapes[model]]


CASES = cases(any_sign=(-1.5, -0.3, 0.0, 0.7, 3.0), positive=(0.2, 0.7, 1.0, 6.0))


@pytest.mark.parametrize(("model", "xi"), CASES)
def test_agrees_with_scipy(model, xi):
    family, law = parse_model(model).family, literal.law(model, xi)
    p = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 0.999])
    np.testing.assert_allclose(family.quantile(p, xi), law.ppf(p), rtol=1e-10)
    x = np.append(law.ppf(p), [-50.0, 50.0])
    np.testing.assert_allclose(family.cdf(x, xi), law.cdf(x), rtol=1e-8)
    np.testing.assert_allclose(family.sf(x, xi), law.sf(x), rtol=1e-8)
    np.testing.assert_allclose(family.log_pdf(x, xi), law.logpdf(x), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(("model", "xi"), CASES)
def test_draws_are_sorted_samples_of_the_law(model, xi):
    family = parse_model(model).family
    samples = family.draw(Stream(seed=0, n=9, block=0, rows=2000), xi)
    assert (np.diff(samples) >= 0).all()
    for rank in (1, 5, 9):
        uniform = literal.law(model, xi).cdf(samples[:, rank - 1])
        assert stats.kstest(uniform, stats.beta(rank, 10 - rank).cdf).pvalue > 1e-4
    np.testing.assert_array_equal(family.draw(Stream(0, 9, 0, 7), xi), samples[:7])
    assert not np.isin(family.draw(Stream(0, 9, 1, 7), xi), samples).any()
    assert not np.isin(family.draw(Stream(1, 9, 0, 7), xi), samples).any()


def integrated_information(model, xi):
    """Return E[score scoreᵀ] for (location, log scale, shape), from the twin's density alone.

    The scores are central differences. The mean is a trapezoidal sum over logit(p).
    """
    logits, spacing = np.linspace(-25, 25, 501, retstep=True)
    p = special.expit(logits)
    x = literal.law(model, xi).ppf(p)

    def log_density(location, log_scale, shape_change):
        standard = (x - location) / np.exp(log_scale)
        return literal.law(model, xi + shape_change).logpdf(standard) - log_scale

    # A family on the half line has no information on its location.
    directions = np.eye(3)[1:] if parse_model(model).family.support_min == 0 else np.eye(3)
    scores = np.array([log_density(*step) - log_density(*-step) for step in 1e-5 * directions])
    scores /= 2e-5
    return (scores * p * (1 - p) * spacing) @ scores.T


@pytest.mark.parametrize(("model", "xi"), cases(any_sign=(-0.2, 0.0, 0.7), positive=(0.7, 3.0)))
def test_the_fisher_information_is_the_covariance_of_the_scores(model, xi):
    family, expected = parse_model(model).family, integrated_information(model, xi)
    np.testing.assert_allclose(family.information(xi), expected, rtol=1e-4)
    # The numerical method, which a family gets if it states no formula. It drops the nodes
    # that underflow to 0, where the score is NaN.
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(Family.information(family, xi), expected, rtol=1e-4)


@pytest.mark.parametrize("model", ANY_SIGN)
@pytest.mark.parametrize("xi", [-1e-12, 5e-324, 1e-200, 1e-12])
def test_smooth_through_zero(model, xi):
    family = parse_model(model).family
    assert family.quantile(0.9, xi) == pytest.approx(family.quantile(0.9, 0.0), rel=1e-11)
    assert family.cdf(1.3, xi) == pytest.approx(family.cdf(1.3, 0.0), rel=1e-11)


@pytest.mark.parametrize(("x", "xi"), [(600, 0.7), (800, 0.7), (5000, 400)])
def test_gamma_tail_beyond_underflow(x, xi):
    expected = float(mpmath.log(mpmath.gammainc(xi, x, regularized=True)))
    assert parse_model("gamma").family.log_sf(x, xi) == pytest.approx(expected, rel=1e-12)
