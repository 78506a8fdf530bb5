"""The distributions that labels on the axis ``data`` name: their draws and their true values.

See docs/guides/simulation.md, "The truth".
"""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, unknown
from efsbp.estimators.user.fit import load
from pipeline.grid.laws import as_call
from pipeline.grid.options import is_users

_TAIL_INDICES: dict[str, Callable[..., float]] = {
    "genpareto": lambda c: c,
    "genextreme": lambda c: -c,
    "t": lambda df: 1 / df,
    "pareto": lambda b: 1 / b,
    "lomax": lambda c: 1 / c,
    "fisk": lambda c: 1 / c,
    "invweibull": lambda c: 1 / c,
    "burr": lambda c, d: 1 / c,
    "burr12": lambda c, d: 1 / (c * d),
    "invgamma": lambda a: 1 / a,
    "betaprime": lambda a, b: 1 / b,
    "f": lambda dfn, dfd: 2 / dfd,
    "beta": lambda a, b: -1 / b,
    "cauchy": lambda: 1.0,
    "halfcauchy": lambda: 1.0,
    "levy": lambda: 2.0,
    "uniform": lambda: -1.0,
    **dict.fromkeys(("norm", "halfnorm", "lognorm", "logistic", "laplace"), lambda **_: 0.0),
    **dict.fromkeys(("expon", "gamma", "chi2", "weibull_min", "rayleigh"), lambda **_: 0.0),
    "gumbel_r": lambda: 0.0,
}
"""The extreme value index of a law's upper tail, from its shape parameters in SciPy."""

_DRAWS_TO_CHECK = 500_000
_BY_CHANCE = 1e-7
"""Draws contradict a quantile if the binomial tail probability of their count is below this."""

_SPECIAL_CASES = {
    "expon": {"genpareto": 0.0, "weibull_min": 1.0, "gamma": 1.0},
    "gumbel_r": {"genextreme": 0.0},
}
"""SciPy laws that are special cases of a family: for each such family, the shape that gives it."""


@dataclass(frozen=True)
class DataLaw:
    """A continuous SciPy distribution, and the true shape if the user's function stated one.

    The distribution is either a classic frozen one, with ``rvs`` and ``ppf``, or one of SciPy's
    newer interface, with ``sample`` and ``icdf``.
    """

    distribution: Any
    stated_shape: float | None = None

    @property
    def is_frozen(self) -> bool:
        return isinstance(getattr(self.distribution, "dist", None), stats.rv_continuous)

    def draw(self, size: tuple[int, int], generator: np.random.Generator) -> Floats:
        if self.is_frozen:
            return np.asarray(self.distribution.rvs(size, random_state=generator), float)
        return np.asarray(self.distribution.sample(size, rng=generator), float)

    def quantile(self, levels: ArrayLike) -> Floats:
        inverse = self.distribution.ppf if self.is_frozen else self.distribution.icdf
        return np.asarray(inverse(np.asarray(levels, float)), float)

    def draws_by_inversion(self) -> bool:
        """Return whether it draws by inverting its CDF. Such draws cannot check its quantiles."""
        draws = self.draw((1, 3), np.random.default_rng(0))
        return np.allclose(draws, self.quantile(np.random.default_rng(0).random((1, 3))))

    def parameters(self, model: Model, *, of_tail: bool) -> tuple[float, float, float]:
        """Return the true location, scale and shape, each NaN if there is none.

        A law of the model's family has all three. Any other law has only the extreme value index,
        which is the true shape for the GPD and the GEV. The same holds for every law with
        ``of_tail``, which means that only the largest values are fitted.
        """
        location = scale = shape = np.nan
        if self.is_frozen:
            law, frozen = self.distribution.dist, self.distribution
            names = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
            given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
            origin, unit = given.pop("loc", 0.0), given.pop("scale", 1.0)
            family, sign = model.family.in_scipy or ("", 1)
            xi = _SPECIAL_CASES.get(law.name, {}).get(family)
            xi = sign * next(iter(given.values())) if law.name == family else xi
            if xi is not None and not of_tail and (model.estimates_location or origin == 0):
                location, scale, shape = origin, unit, xi
            elif model.family.heavy_at_large_shape and law.name in _TAIL_INDICES:
                shape = _TAIL_INDICES[law.name](**given)
        return location, scale, shape if self.stated_shape is None else self.stated_shape


def data_law(label: str) -> DataLaw:
    """Make the law that the label names. Raises InputError unless that is one continuous law."""
    call = as_call(label)
    maker = load(call) if is_users(label) else _in_scipy(call.options["function"])
    try:
        made = maker(**call.keywords)
    except Exception as error:
        shapes = getattr(maker, "shapes", None)
        known = f" Its keywords are {shapes + ', ' if shapes else ''}loc and scale."
        cause = f"{type(error).__name__}: {error}".replace("_parse_args()", "it")
        raise InputError(
            f"cannot make the law {label} ({cause}).{'' if is_users(label) else known}"
        ) from None
    pair = isinstance(made, tuple) and len(made) == 2 and isinstance(made[1], Real)
    law = DataLaw(*made) if pair else DataLaw(made)
    if isinstance(law.distribution, stats.rv_continuous) and not law.distribution.shapes:
        law = DataLaw(law.distribution(), law.stated_shape)
    _require_continuous(law, label)
    return law


def true_quantiles(label: str, levels: ArrayLike) -> Floats:
    """Return the law's quantiles, with NaN for any that its own draws contradict.

    SciPy finds some quantiles numerically, and can be far off in the tail: it gives 329 for the
    0.9999 quantile of ``levy_stable(1.2, 0)``, which is about 750.
    """
    # A user's function is reloaded for each run, so as a cache key it tells its versions apart.
    version = load(as_call(label)) if is_users(label) else None
    checked = _checked_quantiles(label, tuple(np.ravel(levels).tolist()), version)
    return np.reshape(checked, np.shape(levels))


@lru_cache(maxsize=256)
def _checked_quantiles(label: str, levels: tuple[float, ...], _version: object) -> list[float]:
    """Compute ``true_quantiles``, by a binomial test of how many draws fall below each quantile."""
    law = data_law(label)
    quantiles = law.quantile(levels)
    if not levels or law.draws_by_inversion():
        return quantiles.tolist()
    draws = np.sort(law.draw((1, _DRAWS_TO_CHECK), np.random.default_rng(0))[0])
    # Rounding may tie draws with a quantile, as at the end of a bounded law.
    below, up_to = (np.searchsorted(draws, quantiles, side) for side in ("left", "right"))
    too_high = stats.binom.sf(below - 1, draws.size, levels) < _BY_CHANCE
    too_low = stats.binom.cdf(up_to, draws.size, levels) < _BY_CHANCE
    return np.where(too_high | too_low, np.nan, quantiles).tolist()


def _in_scipy(name: str) -> Any:
    maker = getattr(stats, name, None)
    if isinstance(maker, stats.rv_continuous | stats.rv_discrete):
        return maker
    known = [key for key, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]
    problem = str(unknown("law", name, known)).partition(" Choose")[0]
    raise InputError(
        f"{problem} Name a continuous distribution of scipy.stats, such as 't(df=4)', or your own "
        "as 'module:function'."
    )


def _require_continuous(law: DataLaw, label: str) -> None:
    made = law.distribution
    kinds = [kind.__name__ for kind in type(getattr(made, "dist", made)).__mro__]
    if "rv_discrete" in kinds or "DiscreteDistribution" in kinds:
        raise InputError(f"the law {label} is discrete, and every model needs a continuous one")
    if not (law.is_frozen or (hasattr(made, "icdf") and hasattr(made, "sample"))):
        raise InputError(
            f"{label} returned {reprlib.repr(made)}. It must return a continuous SciPy "
            "distribution, such as scipy.stats.t(4), or a pair of that and its true shape."
        )
    if (median := law.quantile(0.5)).ndim or not np.isfinite(median):
        raise InputError(
            f"the parameters of the law {label} are outside their range, or are not single numbers"
        )
