import mpmath
import numpy as np
import pytest
from scipy import stats

from efsbp._numerics.sampling import Stream
from efsbp._registry.labels import parse_model
from tests.efsbp import literal

CASES = [(model, xi) for model in ("gpd", "gev") for xi in (-1.5, -0.3, 0.0, 0.7, 3.0)]
CASES += [(model, xi) for model in ("weibull", "gamma") for xi in (0.2, 0.7, 1.0, 6.0)]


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


@pytest.mark.parametrize("model", ["gpd", "gev"])
@pytest.mark.parametrize("xi", [-1e-12, 5e-324, 1e-200, 1e-12])
def test_smooth_through_zero(model, xi):
    family = parse_model(model).family
    assert family.quantile(0.9, xi) == pytest.approx(family.quantile(0.9, 0.0), rel=1e-11)
    assert family.cdf(1.3, xi) == pytest.approx(family.cdf(1.3, 0.0), rel=1e-11)


@pytest.mark.parametrize(("x", "xi"), [(600, 0.7), (800, 0.7), (5000, 400)])
def test_gamma_tail_beyond_underflow(x, xi):
    expected = float(mpmath.log(mpmath.gammainc(xi, x, regularized=True)))
    assert parse_model("gamma").family.log_sf(x, xi) == pytest.approx(expected, rel=1e-12)
