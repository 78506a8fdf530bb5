import numpy as np
import pytest
from scipy import integrate, optimize, stats

from efsbp._registry.labels import parse_estimator, parse_model

CASES = [
    ("gpd", -1.5, stats.genpareto(-1.5)),
    ("gpd", 3.0, stats.genpareto(3)),
    ("gev", -0.5, stats.genextreme(0.5)),
    ("gev", 0.7, stats.genextreme(-0.7)),
    ("weibull", 0.7, stats.weibull_min(0.7)),
    ("gamma", 4.0, stats.gamma(4)),
]


def population(model, xi, label):
    estimator = parse_estimator(label)
    part, arguments = estimator.population, (np.array([xi]), estimator)
    family = parse_model(model).family
    return part.location(family, *arguments)[0], part.quotient(family, *arguments)[0]


@pytest.mark.parametrize(("model", "xi", "law"), CASES)
def test_the_interquartile_quotient(model, xi, law):
    first, median, third = law.ppf([0.25, 0.5, 0.75])
    assert population(model, xi, "mediqr") == pytest.approx((median, (third - first) / median))


@pytest.mark.parametrize(("model", "xi", "law"), CASES)
@pytest.mark.parametrize("alpha", [0.1, 0.3])
def test_the_trimmed_quotient_against_integration_over_distances(model, xi, law, alpha):
    mean = integrate.tanhsinh(law.ppf, alpha, 1 - alpha).integral / (1 - 2 * alpha)

    def beyond(t):
        return law.sf(mean + t) + law.cdf(mean - t)

    near, far = (optimize.brentq(lambda t, p=p: beyond(t) - p, 0, 1e4) for p in (1 - alpha, alpha))
    edges = np.sort(np.clip([near, *np.abs(np.array(law.support()) - mean), far], near, far))
    area = integrate.tanhsinh(lambda t: beyond(t) - alpha, edges[:-1], edges[1:]).integral.sum()
    expected = mean, (near + area / (1 - 2 * alpha)) / mean
    assert population(model, xi, f"trimmed(alpha={alpha})") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("n", [3, 10, 15, 44])
def test_the_sample_statistics_against_numpy_and_scipy(n):
    x = np.sort(np.random.default_rng(n).integers(1, 12, (20, n)).astype(float))

    def statistics(label):
        estimator = parse_estimator(label)
        return estimator.sample.statistics(x, estimator)

    for option, method in (("order", "inverted_cdf"), ("interpolated", "linear")):
        first, third = np.quantile(x, [0.25, 0.75], axis=1, method=method)
        median = x[:, n // 2] if option == "order" else np.median(x, axis=1)
        expected = median, (third - first) / median
        np.testing.assert_allclose(statistics(f"mediqr(quantiles={option})"), expected)
    mean = stats.trim_mean(x, 0.2, axis=1)
    deviation = stats.trim_mean(np.abs(x - mean[:, None]), 0.2, axis=1)
    np.testing.assert_allclose(statistics("trimmed"), (mean, deviation / mean))
