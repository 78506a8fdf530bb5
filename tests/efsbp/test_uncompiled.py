"""Kernels give the same answers as plain Python, and compile once that is the quicker way."""

import numpy as np
import pytest

import efsbp
from efsbp import uncompiled
from efsbp.compiled import kernel


@pytest.mark.parametrize(
    "estimator",
    ["pickands", "medkmad(quantiles=interpolated)", "medsn", "medqn", "trimmed", "rmxe"],
)
@pytest.mark.parametrize(("model", "digits"), [("gpd", 1), ("gev", 12)])
def test_plain_kernels_agree_with_compiled_ones(monkeypatch, model, digits, estimator):
    def answers():
        fit, count = efsbp.fit(x, model, estimator), efsbp.breakdown(x, model, estimator)
        damage = efsbp.damage(x, model, estimator, replaced=1)
        return [fit.scale, fit.shape, count.lower, count.upper, *damage.shape]

    x = np.random.default_rng(3).pareto(1.5, 20).round(digits) + (0.1 if model == "gpd" else -0.3)
    compiled = answers()
    monkeypatch.setattr(uncompiled, "_LOADING", np.inf)
    # A fault of a plain kernel shows, instead of leading to a second, compiled try.
    monkeypatch.setattr(uncompiled, "_NeedsCompiling", type("Fault", (Exception,), {}))
    token = uncompiled.TRIAL.set(uncompiled._Trial())
    try:
        assert answers() == pytest.approx(compiled, rel=1e-9, nan_ok=True)
    finally:
        uncompiled.TRIAL.reset(token)


def test_long_rows_spent_time_and_division_by_zero_lead_to_compiling(monkeypatch):
    def was_compiled(*calls):
        @kernel
        def share(values, parts):
            return len(values) / parts

        results = uncompiled.without_waiting(lambda: [share(np.ones(n), it) for n, it in calls])
        assert results == [n / parts if parts else np.inf for n, parts in calls]
        return bool(share.dispatcher.signatures)

    assert not was_compiled((100, 2), (100, 4))
    assert was_compiled((10_000, 2))
    assert was_compiled((100, 0))
    for cost in ("_COMPILING", "_STARTING", "_LOADING"):
        monkeypatch.setattr(uncompiled, cost, 1e-12)
    assert was_compiled(*[(100, 2)] * 1000)
