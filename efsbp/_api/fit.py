"""``Fit``: an estimate, and all that follows from it."""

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
    """What a fit was made from. ``shift`` is its location in fitted units."""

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
        themselves; see the keyword ``tail`` of ``efsbp.fit``.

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
        """Whether there are numbers for the estimate."""
        return self._reason == int(Reason.VALID)

    @property
    def exists(self) -> Flags:
        """Whether the estimate exists, even if double precision cannot give it.

        This is the event that breakdown counts are about.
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
        """The quantile of all the data, in their own units.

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
            the number of peaks that pass it, over the number of all values.
        """
        return self._passed_with(Levels.of_quantiles(p, self._basis.data.rules), 1.0, "value")

    @cached_property
    def per_year(self) -> Reals:
        """How many values the data have in a year, counting those short of the threshold.

        It comes from each sample's dates. It is 1 without dates, and with ``block``. It is NaN if
        the dates do not tell, as when the time step changes and no ``separation`` is given.
        """
        return self._basis.data.per_year

    def return_level(self, period: ArrayLike, per_year: float | None = None) -> Reals:
        """The value that is passed once in ``period`` years, on average.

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
        count = self._values_a_year(per_year)
        asked = Levels.of_periods(period, count, self._basis.data.rules)
        return self._passed_with(asked, count, "return_level")

    def return_level_interval(
        self, period: ArrayLike, per_year: float | None = None, level: float = 0.95
    ) -> Range:
        """A confidence interval for ``return_level``, made like that of ``quantile_interval``."""
        count = self._values_a_year(per_year)
        asked = Levels.of_periods(period, count, self._basis.data.rules)
        return self._interval_of(asked, count, level)

    @cached_property
    def covariance(self) -> "Floats | xr.DataArray":
        """The large-sample covariance of (location if estimated, scale, shape), for this ``n``.

        It comes from the influence function at the fitted law, and takes up the last two
        dimensions, ``parameter`` and ``other``. It is NaN where the fit is not valid or there is no
        finite variance; ``note`` then says why. At small n, trust ``interval`` rather than this.
        """
        from efsbp._api import uncertainty

        output = Output(dims={"parameter": self._estimated, "other": self._estimated})
        function = partial(uncertainty.covariance, self._basis.subject)
        return self._map(function, {"covariance": output})["covariance"]

    def interval(self, parameter: str = "shape", level: float = 0.95) -> Range:
        """A confidence interval for a parameter, if the data follow the model.

        For ``mle`` it is the profile likelihood's. For any other estimator it inverts the
        estimator's own law, which is simulated from a fixed seed. Either way the same sample
        always gives the same interval. ``efsbp.guarantee`` allows for outliers too.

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
            anything on that side. Both are NaN where there is no honest interval: the fit is not
            valid, nearly all fits to samples from the fitted law are not, or a user's estimator
            depends on the units of the data.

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
        function = partial(
            uncertainty.parameter_interval, self._basis.subject, parameter, _level(level)
        )
        ends = self._map(function, {"low": Output(), "high": Output()})
        return Range(**ends)

    def quantile_interval(self, p: ArrayLike, level: float = 0.95) -> Range:
        """A confidence interval for ``quantile(p)``, made like that of ``interval``.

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
        """What to know of a valid fit, in words; as a rule empty.

        It says where a one-step estimator could not take its whole step, and why there is no
        ``covariance``, or no ``interval`` for a user's estimator. With ``block`` it names the years
        that were left out, and for a list of events it names any long silence.
        """
        from efsbp._api import uncertainty
        from efsbp._diagnostics.whole_data import with_record_notes

        found = self._map(partial(uncertainty.note, self._basis.subject), {"note": Output("")})
        return self._on_record(with_record_notes, "note", "", found["note"])

    @property
    def contradicted_by(self) -> Counts:
        """The fewest values that must be wrong for the fitted law to agree with the data.

        It is 0 if every order statistic lies within a 95 % band about the law, allowing for the
        ``resolution``. Where the fit is not valid it is ``n``. See ``efsbp.guarantee``.
        """
        from efsbp._guarantee.band import contradictions

        return self._each(partial(contradictions, self._basis.subject.model, 0.95), 0, "count")

    @cached_property
    def doubtful(self) -> Flags:
        """Whether there is a reason to distrust the fit. ``warnings`` gives the reasons."""
        from efsbp._diagnostics.checks import doubtful
        from efsbp._diagnostics.whole_data import or_doubtful

        found = self._each(partial(doubtful, self._basis.subject), True, "doubtful")
        return self._on_record(or_doubtful, "doubtful", True, found)

    @cached_property
    def warnings(self) -> "list[str] | NDArray[Any] | xr.DataArray":
        """The reasons to distrust the fit, in the sentences of ``efsbp fit``; as a rule none.

        They concern codes for missing values, a model or a fit that the data contradict, a second
        solution, ties, and in a dated record clusters, a trend and repeated times. For a batch
        there is one list a sample, which takes a search for each ``doubtful`` one.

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
        lines = self._each(partial(lines_of_rows, self._basis.subject), too_short, "warnings")
        return self._on_record(with_warnings, "warnings", None, lines)

    @property
    def distribution(self) -> Any:
        """A frozen ``scipy.stats`` distribution of the values fitted, in the data's units.

        With a threshold it is the law of the values beyond it. A lazy fit is computed.
        """
        from efsbp._core.frozen import frozen

        parameters = (np.asarray(v)[()] for v in (self.location, self.scale, self.shape))
        return frozen(self._basis.subject.model.family, self._basis.data.rules.sign, *parameters)

    def to_dataset(self) -> "xr.Dataset":
        """The parameters, ``n``, ``rate``, ``valid``, ``exists`` and ``doubtful`` as a Dataset.

        Dated data add ``per_year``. The attributes are the labels. Its ``compute()`` fits a lazy
        grid once for all of these.
        ``status`` is the reason as a number, with the meanings in its attributes. Where the data
        have a dimension or coordinate of one of these names, such as ``location``, the variable is
        named ``fit_location``.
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
        return xr.Dataset({name_of(name): it for name, it in arrays.items()}, attrs=labels)

    def __repr__(self) -> str:
        if self._basis and self._basis.data.lazy:
            return f"Fit(model={self.model!r}, estimator={self.estimator!r}, not yet computed)"
        names = ["model", "estimator", "n", "location", "scale", "shape", "valid"]
        names += ["tail"] * (self.tail != "upper") + ["reason"] * (not np.all(self.valid))
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @property
    def _estimates(self) -> tuple[Reals, Reals, Reals, Counts]:
        return self._basis.shift, self.scale, self.shape, self._reason

    @property
    def _estimated(self) -> tuple[str, ...]:
        return ("location", "scale", "shape")[not self._basis.subject.model.estimates_location :]

    def _values_a_year(self, given: float | None) -> Reals:
        if given is None:
            return self.per_year
        if isinstance(self._basis.data.rules.events, Years) and given != 1:
            raise InputError("with `block` one value a year is fitted, so leave out `per_year`")
        return finite_number("`per_year`", given, 0)

    def _map(
        self, function: Callable[..., Mapping[str, Any]], outputs: Outputs, *each: Reals
    ) -> dict[str, Any]:
        """As ``Observations.map``, for a function of the samples, their estimates and ``each``."""
        function = partial(_with_estimates, function)
        return self._basis.data.map(function, outputs, *self._estimates, *each)

    def _each(self, function: Callable[[Rows, Estimates], Any], fill: Any, name: str) -> Any:
        """As ``_map``, for a function with one result. A sample too short to fit gets ``fill``."""
        return self._map(partial(_named, name, function), {name: Output(fill)})[name]

    def _passed_with(self, asked: Levels, per_year: Reals, name: str) -> Reals:
        basis = self._basis
        function = partial(_passed_with, name, basis.subject.model, asked)
        each = per_year, basis.origin, self.rate, *self._estimates
        return basis.data.batch.apply(function, {name: asked.output}, *each)[name]

    def _interval_of(self, asked: Levels, per_year: Reals, level: float) -> Range:
        from efsbp._api import uncertainty

        function = partial(uncertainty.quantile_interval, self._basis.subject, asked, _level(level))
        return Range(**self._map(function, dict.fromkeys(Range._fields, asked.output), per_year))

    def _on_record(self, function: Callable[..., Any], name: str, fill: Any, found: Any) -> Any:
        """What was ``found`` of the values fitted, with what all the data have to add."""
        data = self._basis.data
        function, outputs = (
            partial(_named, name, partial(function, data.rules)),
            {name: Output(fill)},
        )
        return data.batch.apply(function, outputs, data.origin, found, samples=data.values)[name]


def _level(level: float) -> float:
    if not finite_number("`level`", level, 0) <= 0.999:
        raise InputError(f"`level` must be a probability of at most 0.999, not {level!r}")
    return float(level)


def _in_words(reasons: Ints) -> dict[str, np.ndarray]:
    return {
        "reason": np.array([REASON_IN_WORDS[reason] for reason in Reason], dtype=object)[reasons]
    }


def _named(name: str, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    return {name: function(*arguments)}


def _with_estimates(
    function: Callable[..., Mapping[str, Any]], rows: Rows, *each: Any
) -> Mapping[str, Any]:
    return function(rows, Estimates(*each[:4]), *each[4:])


def _passed_with(
    name: str,
    model: Model,
    asked: Levels,
    per_year: Floats,
    origin: Floats,
    rate: Floats,
    *fitted: Any,
) -> dict[str, Floats]:
    units, estimates = Units(origin, rate, asked.sign), Estimates(*fitted)
    tails = map(units.given_fitted, asked.tails(per_year))
    z = [exceeded_with(model.family, estimates, tail) for tail in tails]
    return {name: units.to_data(asked.gathered(z))}
