"""The bounds at the nodes of a grid of starts hold at every start between them."""

import numpy as np
import pytest

import efsbp
from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Criterion, DamageProblem
from efsbp._core.parameters import shape_parameter
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.estimators.one_step._hull import Steps, supports
from efsbp.estimators.one_step._optimal import step_share
from efsbp.estimators.one_step._raising import Law, faded, raised
from efsbp.estimators.one_step._starts import Region, Starts
from efsbp.estimators.one_step.fit import steps
from tests.efsbp import literal

CASES = [
    ("gpd", -0.3),
    ("gpd", 0.6),
    ("gev", 0.8),
    ("gev3", -0.3),
    ("gev3", 0.8),
    ("gamma", 0.5),
    ("gamma", 5),
    ("weibull", 2),
]


# With 30 values, ``robust`` raises a start in full, in part or not at all around these shapes.
RAISED = [(label, xi) for label in ("gpd", "gev3") for xi in (-1.15, -0.95, -0.6, -0.2, 0.05)]


@pytest.mark.parametrize(
    ("label", "xi", "method"),
    [(*case, method) for case in CASES for method in ("rmxe", "mbre")]
    + [(*case, "robust") for case in RAISED],
)
def test_no_start_in_a_cell_passes_its_bound(label, xi, method):
    model, estimator, j = parse_model(label), parse_estimator(method), 2
    rng, size = (
        np.random.default_rng((CASES + RAISED).index((label, xi))),
        2 + model.estimates_location,
    )
    problem = DamageProblem(model, estimator, Criterion(), j, 5.0, thorough=False)

    def starts(axes):
        shapes, rest = axes[0], np.meshgrid(*(np.arange(a.shape[1]) for a in axes), indexing="ij")
        scale = np.exp(axes[1][:, rest[1]])
        location = axes[2][:, rest[2]] if size == 3 else 0 * scale
        return Starts(
            shapes, location, scale, np.ones(np.subtract(scale.shape, [0] + [1] * size), bool)
        )

    for _ in range(literal.ROUNDS):
        x = np.sort(literal.draw(label, xi, 30, rng))
        corner = np.array([xi, 0, 0])[:size] + rng.uniform(-0.2, 0, size)
        region = Region(np.column_stack([corner, corner + 0.2]), np.ones(size), starts)
        directions = np.vstack([np.eye(size), [0, 1, 3][-size:], [0, 1, 1.1][-size:]])
        directions = np.vstack([directions, -directions])
        bounds = supports(x, region, directions, problem)

        # From random starts, each single value's own ψ gives the best replacement outright.
        points = corner + 0.2 * rng.random((30 * literal.ROUNDS, size)).round(1)
        own = Law(points[:, -1] * (size == 3), np.exp(points[:, 1]), points[:, 0])
        location, scale, shape = origin = raised(own, len(x), model, estimator)
        spots = literal.law(label, xi).ppf(np.linspace(1e-9, 1 - 1e-9, 300))
        values = np.concatenate([x, spots, [1e-30, 1e30]])
        start = Estimates(*np.repeat([location, scale, shape], len(values), axis=1), np.zeros(1))
        psi = steps(np.tile(values, len(points))[:, None], start, model, estimator)
        psi = psi.reshape(size, len(points), -1)
        psi[:-2] *= scale[:, None]
        terms = np.tensordot(directions, psi, 1)
        total = np.sort(terms[..., : len(x)])[..., j:].sum(axis=-1) + j * terms.max(axis=-1)
        location, scale, shape = faded(own, origin, step_share(model, shape))
        base = np.array([location, np.log(scale), shape_parameter(model.family, shape)])[-size:]
        highest = (directions @ base + total / len(x)).max(axis=1)
        assert (highest <= bounds).all()


@pytest.mark.parametrize("label", ["gpd", "gev", "gev3", "weibull", "gamma"])
@pytest.mark.parametrize("method", ["rmxe", "mbre", "robust"])
def test_no_outlier_anywhere_adds_more_than_is_allowed_for(label, method):
    model, rng = parse_model(label), np.random.default_rng(0)
    shapes = np.array([0.5, 5] if model.shape_min == 0 else [-0.3, 0.6])[:, None]
    directions = rng.normal(size=(40, 2 + model.estimates_location))
    problem = DamageProblem(model, parse_estimator(method), Criterion(), 1, 5.0, thorough=False)
    law = literal.law(label, shapes)
    lowest, highest = np.nan_to_num(law.support(), posinf=0, neginf=0)
    offsets = 10 ** np.concatenate([np.linspace(-300, 300, 600), np.linspace(-17, 3, 600)])
    ends = [end + sign * offsets for end in (lowest, highest) for sign in (-1, 1)]
    z = np.hstack([law.ppf(np.linspace(1e-6, 1 - 1e-6, 3000)), *ends])
    scale = np.ones((1, 2, 3))
    with np.errstate(all="ignore"):
        found = Steps(Starts(shapes.T, 0 * scale, scale, None), 10**6, directions, problem)
        psi = found.psi(np.where(z > model.family.support_min, z, 1))
    assert (np.tensordot(directions, psi, 1).max(axis=2) <= found.from_on[..., 0] + 1e-12).all()


@pytest.mark.parametrize(("model", "n"), [("gpd", 601), ("gev3", 503)])
def test_a_sample_that_is_summed_in_pieces_gets_nearly_the_same_bound(monkeypatch, model, n):
    x = parse_model(model).family.quantile(np.random.default_rng(n).random(n), 0.3)
    whole = efsbp.damage(x, model, "rmxe", 12).shape
    monkeypatch.setattr("efsbp.estimators.one_step._hull._VALUES_AT_ONCE", 50_000)
    in_pieces = efsbp.damage(x, model, "rmxe", 12).shape
    assert in_pieces != whole
    assert in_pieces == pytest.approx(whole, abs=0.01)
