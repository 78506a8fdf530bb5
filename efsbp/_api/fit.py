"""``Fit``, the result of ``efsbp.fit``, with its quantiles, intervals and diagnostics.

A fit keeps its data, and computes these when they are asked for. Their modules are imported inside
the methods, so that a plain fit does not have to load them.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp._api.levels import Levels
from efsbp._api.ranges import Range
from efsbp._core.estimates import BEYOND_PRECISION, REASON_IN_WORDS, Estimates, Reason
from efsbp._core.estimator import Subject
from efsbp._core.model import Model
from efsbp._inputs.checks import finite_number
from efsbp._inputs.events import Years
from efsbp._inputs.layout import Counts, Flags, Output, Outputs, Reals, Words
from efsbp._inputs.observations import Observations
from efsbp._inputs.rows import Rows, Units, exceeded_with
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property
from efsbp.errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Basis:
    """The data and the estimator that a fit was made from.

    ``origin`` is each sample's threshold or known location. ``shift`` is the estimated location in
    fitted units, which is 0 if the model takes it as known.
    """

    data: Observations
    subject: Subject
    origin: Reals
    shift: Reals


@dataclass(frozen=True)
class Fit:
    """An estimate of a model's parameters, and what follows from it.

    Each value is a plain number for one sample, and an array for a batch. It is a DataArray where
    ``efsbp.fit`` was given ``dim``, and lazy where the data are.

    Attributes
    ----------
    location, scale, shape
        The parameters; NaN where the fit is not ``valid``. The location is in the data's units:
        the threshold, the known location, or the estimated one. If your own estimator gives no
        scale, that is NaN too, as are all quantiles and intervals; ``note`` then says so.
    n
        The number of values fitted.
    rate
        Their share of all values that are not missing, or with ``block`` of the complete years:
        1 without a threshold.
    model, estimator : str
        The labels of the model and the estimator.
    tail : {'upper', 'lower'}
        For the lower tail, ``location`` − x follows the model, unless positive values were fitted
        as they are; see the keyword ``tail`` of ``efsbp.fit``.

    Examples
    --------
    >>> import efsbp
    >>> x = -np.log((np.arange(1000) + 0.5) / 1000)  # an ideal exponential sample
    >>> result = efsbp.fit(x, "gpd", "medkmad", threshold=1)
    >>> result.n, round(result.scale, 1), round(result.quantile(0.99), 1)
    (368, 1.0, 4.6)
    """

    scale: Reals
    shape: Reals
    _reason: Counts
    _: KW_ONLY
    location: Reals = 0.0
    n: Counts = 0
    rate: Reals = 1.0
    model: str = ""
    estimator: str = ""
    tail: str = "upper"
    # Not a field, so that comparing fits or turning one into a dict leaves the data out.
    _made_from: InitVar[Basis | None] = None

    def __post_init__(self, _made_from: Basis | None) -> None:
        vars(self)["_made_from"] = _made_from

    @property
    def _basis(self) -> Basis:
        return vars(self)["_made_from"]

    @property
    def valid(self) -> Flags:
        """Whether the fit succeeded, so that the parameters are numbers."""
        return self._reason == int(Reason.VALID)

    @property
    def exists(self) -> Flags:
        """Whether the estimate exists, even if double precision cannot give it.

        Breakdown counts refer to this, and not to ``valid``.
        """
        exists = self.valid
        for reason in BEYOND_PRECISION:
            exists = exists | (self._reason == int(reason))
        return exists

    @property
    def reason(self) -> Words:
        """Why the fit is not valid, in words; empty where it is."""
        if isinstance(self._reason, int):
            return REASON_IN_WORDS[Reason(self._reason)]
        outputs = {"reason": Output("")}
        return self._basis.data.batch.apply(_in_words, outputs, self._reason)["reason"]

    def quantile(self, p: ArrayLike) -> Reals:
        """Return the quantile of all the data, fitted or not, in the data's units.

        Parameters
        ----------
        p : float or sequence of float
            The probability of a value at or below the quantile, such as 0.999; for the lower
            tail, such as 0.001. A sequence adds a last dimension, ``quantile``.

        Returns
        -------
        float or array
            NaN where the fit is not valid, or the quantile is on the other side of the threshold.
            With ``block`` it is a quantile of the yearly extremes. With ``separation``, 1 − p is
            the number of peaks beyond it, divided by the number of all values.
        """
        return self._quantiles_at(Levels.of_quantiles(p, self._basis.data.rules), 1.0, "value")

    @cached_property
    def per_year(self) -> Reals:
        """How many values the data have in a year, counting those short of the threshold.

        It comes from each sample's dates. It is 1 without dates, and with ``block``. It is NaN if
        the dates do not determine it, as when the time step changes and no ``separation`` is given.
        """
        return self._basis.data.per_year

    def return_level(self, period: ArrayLike, per_year: float | None = None) -> Reals:
        """Return the value that is exceeded once in ``period`` years, on average.

        For the lower tail, it is the value that the data fall below so often.

        Parameters
        ----------
        period : float or sequence of float
            The return period in years. A sequence adds a last dimension, ``period``.
        per_year : float, optional
            How many values the data have in a year, counting those short of the threshold:
            1 for annual maxima, 365.25 for daily values. By default it is the fit's ``per_year``.

        Returns
        -------
        float or array
            The quantile with the tail probability 1 / (``period`` · ``per_year``).
        """
        yearly = self._values_a_year(per_year)
        levels = Levels.of_periods(period, yearly, self._basis.data.rules)
        return self._quantiles_at(levels, yearly, "return_level")

    def return_level_interval(
        self, period: ArrayLike, per_year: float | None = None, level: float = 0.95
    ) -> Range:
        """Return a confidence interval for ``return_level``, made as in ``quantile_interval``."""
        yearly = self._values_a_year(per_year)
        levels = Levels.of_periods(period, yearly, self._basis.data.rules)
        return self._interval_of(levels, yearly, level)

    @cached_property
    def covariance(self) -> "Floats | xr.DataArray":
        """The large-sample covariance of (location if estimated, scale, shape), for this ``n``.

        It comes from the influence function at the fitted law. The matrix is in the last two
        dimensions, ``parameter`` and ``other``. It is NaN where the fit is not valid or there is no
        finite variance; ``note`` then says why. At small n, ``interval`` is more reliable.
        """
        from efsbp._api import uncertainty

        output = Output(dims={"parameter": self._estimated, "other": self._estimated})
        function = partial(uncertainty.covariance, self._basis.subject)
        return self._map(function, {"covariance": output})["covariance"]

    def interval(self, parameter: str = "shape", level: float = 0.95) -> Range:
        """Return a confidence interval for a parameter, assuming that the data follow the model.

        For ``mle`` it is the profile likelihood interval. For any other estimator it inverts the
        estimator's sampling distribution, which is simulated from a fixed seed. Either way the same
        sample always gives the same interval. ``efsbp.guarantee`` allows for outliers too.

        Parameters
        ----------
        parameter : {'shape', 'scale', 'location'}
            The location only where the model estimates it.
        level : float
            The probability of covering the true value; at most 0.999.

        Returns
        -------
        Range
            An end is infinite, or the edge of the model, where the estimate cannot rule out
            anything on that side. Both are NaN where no reliable interval exists: the fit is not
            valid, nearly all fits to samples from the fitted law are invalid, or a user's
            estimator depends on the units of the data.

        Examples
        --------
        >>> import efsbp
        >>> x = -np.log((np.arange(100) + 0.5) / 100)  # an ideal exponential sample
        >>> np.round(efsbp.fit(x, "gpd", "mle").interval("shape"), 2)
        array([-0.19,  0.23])
        """
        from efsbp._api import uncertainty

        if parameter == "location" and parameter not in self._estimated:
            raise InputError(f"model {self.model} takes the location as known; gev3 estimates it")
        if parameter not in self._estimated:
            raise unknown("parameter", str(parameter), self._estimated)
        subject = self._basis.subject
        function = partial(uncertainty.parameter_interval, subject, parameter, _level(level))
        return Range(**self._map(function, {"low": Output(), "high": Output()}))

    def quantile_interval(self, p: ArrayLike, level: float = 0.95) -> Range:
        """Return a confidence interval for ``quantile(p)``, made as in ``interval``.

        Parameters
        ----------
        p : float or sequence of float
            As in ``quantile``.
        level : float
            The probability of covering the true quantile; at most 0.999.

        Returns
        -------
        Range
            As in ``interval``. With a threshold it allows for the error of the ``rate`` too. If
            the quantile may then lie short of the threshold, the end on that side is infinite.
            Both ends are NaN if it clearly does.
        """
        return self._interval_of(Levels.of_quantiles(p, self._basis.data.rules), 1.0, level)

    @cached_property
    def note(self) -> Words:
        """A remark on a valid fit, in words. It is usually empty.

        It says where a one-step estimator could not take its whole step, and why there is no
        ``covariance``, or no ``interval`` for a user's estimator. With ``block`` it names the years
        that were left out, and for a list of events it names any long time without one.
        """
        from efsbp._api import uncertainty
        from efsbp._diagnostics.whole_data import with_record_notes

        notes = self._map(partial(uncertainty.note, self._basis.subject), {"note": Output("")})
        return self._with_record(with_record_notes, "note", "", notes["note"])

    @property
    def contradicted_by(self) -> Counts:
        """The fewest values that must be wrong for the fitted law to agree with the data.

        It is 0 if every order statistic lies within a 95 % band about the law, allowing for the
        ``resolution``. Where the fit is not valid it is ``n``. See ``efsbp.guarantee``.
        """
        from efsbp._guarantee.band import contradictions

        return self._map_one(partial(contradictions, self._basis.subject.model, 0.95), 0, "count")

    @cached_property
    def doubtful(self) -> Flags:
        """Whether there is a reason to distrust the fit. ``warnings`` gives the reasons."""
        from efsbp._diagnostics.checks import doubtful
        from efsbp._diagnostics.whole_data import or_doubtful

        flags = self._map_one(partial(doubtful, self._basis.subject), True, "doubtful")
        return self._with_record(or_doubtful, "doubtful", True, flags)

    @cached_property
    def warnings(self) -> "list[str] | NDArray[Any] | xr.DataArray":
        """The reasons to distrust the fit, worded as in ``efsbp fit``. Usually there are none.

        They concern codes for missing values, a model or a fit that the data contradict, a second
        solution, ties, and in a dated record clusters, a trend and repeated times. For a batch
        there is one list for each sample, and each ``doubtful`` sample needs a search.

        Examples
        --------
        >>> import efsbp
        >>> x = -np.log((np.arange(100) + 0.5) / 100)  # an ideal exponential sample
        >>> efsbp.fit(x, "gpd", "mle").warnings
        []
        >>> efsbp.fit(np.minimum(x, 1.5), "gpd", "medkmad").warnings[0][:31]
        'The data contradict the model: '
        """
        from efsbp._diagnostics.sentences import lines_of_rows, no_estimate
        from efsbp._diagnostics.whole_data import with_warnings

        too_short = no_estimate(Reason.TOO_FEW_VALUES)
        lines = self._map_one(partial(lines_of_rows, self._basis.subject), too_short, "warnings")
        return self._with_record(with_warnings, "warnings", None, lines)

    @property
    def distribution(self) -> Any:
        """A frozen ``scipy.stats`` distribution of the values fitted, in the data's units.

        With a threshold it is the law of the values beyond it. A lazy fit is computed.
        """
        from efsbp._core.frozen import frozen

        parameters = (np.asarray(v)[()] for v in (self.location, self.scale, self.shape))
        return frozen(self._basis.subject.model.family, self._basis.data.rules.sign, *parameters)

    def to_dataset(self) -> "xr.Dataset":
        """Return the fit as an xarray Dataset.

        Its variables are the parameters, ``n``, ``rate``, ``valid``, ``exists``, ``doubtful`` and
        ``status``, and for dated data ``per_year``. ``status`` is the ``reason`` as a number, with
        the meanings in its attributes. If the data have a dimension or coordinate with one of these
        names, the variable gets a prefix, as in ``fit_location``.

        The Dataset's attributes are ``model``, ``estimator`` and ``tail``. For lazy data, its
        ``compute()`` fits the grid only once for all variables.
        """
        import xarray as xr

        names = ["location", "scale", "shape", "n", "rate", "valid", "exists", "doubtful"]
        if self._basis and self._basis.data.rules.dates:
            names.append("per_year")
        arrays = {name: xr.DataArray(getattr(self, name)) for name in names}
        arrays["status"] = xr.DataArray(self._reason).assign_attrs(
            flag_values=[int(reason) for reason in Reason],
            flag_meanings=" ".join(reason.name.lower() for reason in Reason),
        )
        labels = {"model": self.model, "estimator": self.estimator, "tail": self.tail}
        name_of = self._basis.data.batch.result_name if self._basis else str
        return xr.Dataset({name_of(name): array for name, array in arrays.items()}, attrs=labels)

    def __repr__(self) -> str:
        if self._basis and self._basis.data.lazy:
            return f"Fit(model={self.model!r}, estimator={self.estimator!r}, not yet computed)"
        names = ["model", "estimator", "n", "location", "scale", "shape", "valid"]
        names += ["tail"] * (self.tail != "upper") + ["reason"] * (not np.all(self.valid))
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @property
    def _estimates(self) -> tuple[Reals, Reals, Reals, Counts]:
        """The fields of ``Estimates``, in their order and in fitted units."""
        return self._basis.shift, self.scale, self.shape, self._reason

    @property
    def _estimated(self) -> tuple[str, ...]:
        """The names of the parameters that the model estimates."""
        return ("location", "scale", "shape")[not self._basis.subject.model.estimates_location :]

    def _values_a_year(self, given: float | None) -> Reals:
        if given is None:
            return self.per_year
        if isinstance(self._basis.data.rules.events, Years) and given != 1:
            raise InputError("with `block` one value a year is fitted, so leave out `per_year`")
        return finite_number("`per_year`", given, 0)

    def _map(
        self, function: Callable[..., Mapping[str, Any]], outputs: Outputs, *per_sample: Reals
    ) -> dict[str, Any]:
        """Call ``function(rows, estimates, *per_sample)`` through ``Observations.map``."""
        function = partial(_with_estimates, function)
        return self._basis.data.map(function, outputs, *self._estimates, *per_sample)

    def _map_one(self, function: Callable[[Rows, Estimates], Any], fill: Any, name: str) -> Any:
        """Like ``_map``, for a function with one result. Samples too short to fit get ``fill``."""
        return self._map(partial(_named, name, function), {name: Output(fill)})[name]

    def _quantiles_at(self, levels: Levels, per_year: Reals, name: str) -> Reals:
        """Return the fitted quantiles at ``levels``, as a result called ``name``."""
        basis = self._basis
        function = partial(_quantiles_at, name, basis.subject.model, levels)
        per_sample = per_year, basis.origin, self.rate, *self._estimates
        return basis.data.batch.apply(function, {name: levels.output}, *per_sample)[name]

    def _interval_of(self, asked: Levels, per_year: Reals, level: float) -> Range:
        """Return intervals with confidence ``level`` for the quantiles ``asked``."""
        from efsbp._api import uncertainty

        function = partial(uncertainty.quantile_interval, self._basis.subject, asked, _level(level))
        return Range(**self._map(function, dict.fromkeys(Range._fields, asked.output), per_year))

    def _with_record(self, function: Callable[..., Any], name: str, fill: Any, result: Any) -> Any:
        """Extend a ``result`` about the fitted values by findings about all the data.

        ``function(rules, x, origin, result)`` gets the whole record, and returns the new result.
        """
        data, outputs = self._basis.data, {name: Output(fill)}
        function = partial(_named, name, partial(function, data.rules))
        return data.batch.apply(function, outputs, data.origin, result, samples=data.values)[name]


def _level(level: float) -> float:
    """Return the checked confidence level."""
    if not finite_number("`level`", level, 0) <= 0.999:
        raise InputError(f"`level` must be a probability of at most 0.999, not {level!r}")
    return float(level)


def _in_words(reasons: Ints) -> dict[str, np.ndarray]:
    words = np.array([REASON_IN_WORDS[reason] for reason in Reason], dtype=object)
    return {"reason": words[reasons]}


def _named(name: str, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Call ``function`` and wrap its result in a dict. Unlike a lambda, this can be pickled."""
    return {name: function(*arguments)}


def _with_estimates(
    function: Callable[..., Mapping[str, Any]], rows: Rows, *per_sample: Any
) -> Mapping[str, Any]:
    """Call ``function`` with the first four of ``per_sample`` joined into ``Estimates``."""
    return function(rows, Estimates(*per_sample[:4]), *per_sample[4:])


def _quantiles_at(name: str, model: Model, levels: Levels, *per_sample: Any) -> dict[str, Floats]:
    """Compute the quantiles at ``levels`` for a block of fits, in the data's units."""
    per_year, origin, rate, *fitted = per_sample
    units, estimates = Units(origin, rate, levels.sign), Estimates(*fitted)
    tails = map(units.given_fitted, levels.tails(per_year))
    z = [exceeded_with(model.family, estimates, tail) for tail in tails]
    return {name: units.to_data(levels.gathered(z))}
