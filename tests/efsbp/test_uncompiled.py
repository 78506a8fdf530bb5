"""Kernels give the same answers as plain Python, and compile from a certain size on."""

import numpy as np
import pytest

import efsbp
from efsbp._breakdown.graph import neighbourhoods
from efsbp._numerics import uncompiled
from efsbp._numerics.compiled import kernel, plain_up_to
from efsbp._numerics.sampling import Stream
from efsbp.estimators.medkmad import sample as kmad
from efsbp.estimators.medqn import sample as qn
from efsbp.estimators.medsn import sample as sn
from efsbp.families.gpd import likelihood as gpd


def plainly(action):
    """No kernel is compiled, and a fault of a plain one shows instead of being tried again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uncompiled, "runs_plain", lambda *arguments, **options: True)
        patch.setattr(uncompiled, "_NeedsCompiling", type("Fault", (Exception,), {}))
        return action()


@pytest.mark.parametrize(
    "estimator",
    ["pickands", "medkmad(quantiles=interpolated)", "medsn", "medqn", "trimmed", "rmxe", "mle"],
)
@pytest.mark.parametrize(("model", "digits"), [("gpd", 1), ("gev", 12)])
def test_plain_kernels_agree_with_compiled_ones(model, digits, estimator):
    def answers():
        fit, count = efsbp.fit(x, model, estimator), efsbp.breakdown(x, model, estimator)
        damage = efsbp.damage(x, model, estimator, replaced=1)
        return [
            fit.scale,
            fit.shape,
            count.lower,
            count.upper,
            *(damage.shape or ()),
            *damage.shape_reached,
        ]

    x = np.random.default_rng(3).pareto(1.5, 20).round(digits) + (0.1 if model == "gpd" else -0.3)
    assert plainly(answers) == pytest.approx(answers(), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("n", [2, 3, 4, 5, 12, 33, 109, 240])
def test_twins_have_the_bits_of_their_kernels(n):
    rng = np.random.default_rng(n)
    size = (12, n)
    draws = rng.pareto(0.5, size), rng.normal(size=size).round(1), rng.integers(0, 2, size)
    x = np.sort(np.vstack([*draws, 2.0 ** rng.integers(-900, 900, size), np.arange(n) / 10]))

    def answers():
        found = [qn.qn(x), sn.sn(x), Stream(0, n, 0, 3).exponentials]
        found += [kmad.kmad(x, k, quantiles=q) for k, q in ((10, "order"), (0.3, "interpolated"))]
        # At a distance between two values, rounding decides who is a neighbour.
        return found + [
            neighbourhoods(row, t) for row in x for t in (0.0, row[n // 2] - row[0], 0.3, np.inf)
        ]

    for plain, compiled in zip(plainly(answers), answers(), strict=True):
        np.testing.assert_array_equal(plain, compiled)


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_maximum_likelihood_agrees_on_small_and_spoilt_samples(model):
    x = np.random.default_rng(1).pareto(np.geomspace(0.1, 30, 60)[:, None], (60, 12))
    x[::3, 0], x[1::6, :3] = 1e250, 1e-250
    x -= 0.3 * np.median(x, axis=1, keepdims=True) * (model == "gev")
    plain, compiled = plainly(lambda: efsbp.fit(x, model, "mle")), efsbp.fit(x, model, "mle")
    assert 20 < compiled.valid.sum() < 60
    np.testing.assert_allclose(plain.shape, compiled.shape, rtol=1e-8)
    np.testing.assert_allclose(plain.scale, compiled.scale, rtol=1e-8)


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_the_maximum_likelihood_of_one_sample_keeps_its_bits(model):
    def estimates():
        return [(it.scale, it.shape) for it in (efsbp.fit(row, model, "mle") for row in x)]

    x = np.random.default_rng(2).pareto(2, (12, 30)) - 0.3 * (model == "gev")
    np.testing.assert_array_equal(plainly(estimates), estimates())


def test_the_twin_of_the_likelihood_agrees_over_the_whole_scan():
    x = np.sort(np.random.default_rng(0).pareto([[0.2], [3], [50]], (3, 40)))
    positions = np.tile([-30, -3, -0.02, 0.005, 0.5, 9, 300, 700], (3, 1))
    arguments = x / x[:, -1:], np.arange(3), positions
    plain = plainly(lambda: gpd._profile(*arguments))
    np.testing.assert_allclose(plain, gpd._profile(*arguments), rtol=1e-8)


def test_only_the_size_and_a_division_by_zero_lead_to_compiling():
    def was_compiled(*calls, most=3000):
        @plain_up_to(most)
        @kernel
        def share(values, parts):
            return len(values) / parts

        results = uncompiled.run_uncompiled(lambda: [share(np.ones(n), it) for n, it in calls])
        assert results == [n / parts if parts else np.inf for n, parts in calls]
        return bool(share.dispatcher.signatures)

    assert not was_compiled(*[(3000, 2)] * 20_000)
    assert was_compiled((3001, 2))
    assert was_compiled((100, 2), most=99)
    assert was_compiled((100, 0))
