"""From what a person types to a model or an estimator with its one canonical label."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from textwrap import fill
from typing import Any, TypeVar

from efsbp.catalogue import METHODS, MODELS, START, USER_PARTS
from efsbp.definitions import Estimator, Method, Model
from efsbp.errors import InputError, NotApplicableError, unknown

_BUILT_IN = re.compile(r"([^():]+)(?:\((.*)\))?")
_USERS_OWN = re.compile(r"([^\W\d]\w*(?:\.[^\W\d]\w*)*):([^\W\d]\w*)")
_DEEPEST = 8

EstimatorLike = str | Estimator | Callable[..., Any]
"""A label, the object that it stands for, or a user's ``function(x, model)``."""


def _without_spaces(label: str, kind: str) -> str:
    if not isinstance(label, str):
        raise InputError(f"the {kind} must be a label in quotes, not {label!r}")
    return "".join(label.split())


def parse_model(label: str | Model) -> Model:
    """The model with this label, whatever its letter case and spaces."""
    if isinstance(label, Model):
        return label
    name = _without_spaces(label, "model").lower()
    if name not in MODELS:
        raise unknown("model", label, MODELS)
    return MODELS[name]


def parse_estimator(label: EstimatorLike) -> Estimator:
    """The estimator with this label. A user's ``module:function`` keeps its letter case.

    >>> parse_estimator("MedkMAD").label
    'medkmad(k=10)'
    >>> parse_estimator("Pickands(upper = 2/3, lower = 0.50)").label
    'pickands(upper=2/3)'
    """
    if isinstance(label, Estimator):
        return label
    if callable(label):
        module = getattr(label, "__module__", None) or type(label).__module__
        name = getattr(label, "__name__", type(label).__name__)
        options = {"module": module, "function": name}
        return Estimator(f"{module}:{name}", name, USER_PARTS, options, function=label)
    return _parse_estimator(_without_spaces(label, "estimator"))


Documented = TypeVar("Documented", bound=Callable[..., Any])


def with_labels(function: Documented) -> Documented:
    """Write the registered labels into a docstring's lines ``{models}`` and ``{estimators}``."""

    def listed(match: re.Match[str]) -> str:
        names = ", ".join(map(repr, MODELS if match[2] == "models" else METHODS))
        return fill(f"One of {names}.", 96, initial_indent=match[1], subsequent_indent=match[1])

    function.__doc__ = re.sub(r"( *)\{(models|estimators)\}", listed, function.__doc__ or "")
    return function


@with_labels
def estimator(name: EstimatorLike, **options: Any) -> Estimator:
    """An estimator as an object, which is accepted wherever its label is.

    Parameters
    ----------
    name : str or callable
        {estimators}
        It may also be a whole label, or a function of your own.
    **options
        The estimator's options, which ``efsbp list`` shows. They replace those in ``name``.

    Returns
    -------
    Estimator
        Its ``label`` is the one canonical spelling, which also names it in a store.

    Examples
    --------
    >>> estimator("medkmad", k=30).label
    'medkmad(k=30)'
    >>> estimator("pickands", lower=1 / 3) == estimator("Pickands(lower = 1/3)")
    True
    """
    chosen = parse_estimator(name)
    if not options:
        return chosen
    if "module" in chosen.options:
        raise InputError(f"{chosen.label} takes no options; bind them with functools.partial")
    method, _, given = chosen.label.partition("(")
    typed = dict(item.split("=", 1) for item in _items(given[:-1]))
    typed |= {key: _as_typed(value) for key, value in options.items()}
    return parse_estimator(f"{method}({','.join(f'{k}={v}' for k, v in typed.items())})")


def _as_typed(value: Any) -> str:
    """The float 1/3 means the fraction, whose rank its decimal digits would miss."""
    if callable(value) or getattr(value, "function", None):
        raise InputError("an option cannot hold a function; name it as 'module:function'")
    if isinstance(value, float) and 1e-6 < value < 1e6:
        simple = Fraction(value).limit_denominator(1000)
        return str(simple if float(simple) == value else value)
    return str(value)


@lru_cache(maxsize=4096)
def _parse_estimator(text: str) -> Estimator:
    if ":" in text.partition("(")[0]:
        if not (own := _USERS_OWN.fullmatch(text)):
            raise InputError(
                f"cannot read the estimator {text!r}. Name your own as 'module:function', "
                "without '.py' or a folder."
            )
        return Estimator(text, text, USER_PARTS, {"module": own[1], "function": own[2]})
    if not (match := _BUILT_IN.fullmatch(text)) or not _is_balanced(match[2] or ""):
        raise InputError(f"cannot read the estimator {text!r}. Write it like 'medkmad(k=10)'.")
    if (name := match[1].lower()) not in METHODS:
        raise unknown("estimator", name, METHODS)
    method = METHODS[name]
    options = _parse_options(method, match[2] or "")
    shown = [
        f"{option.name}={_spell(options[option.name])}"
        for option in method.options
        if option.always_shown or options[option.name] != option.parse(option.default)
    ]
    label = method.name + (f"({','.join(shown)})" if shown else "")
    title = method.title + (f" ({', '.join(shown)})" if shown else "")
    start = options.get(START.name)
    starts = (start,) if isinstance(start, Estimator) else map(parse_estimator, method.starts)
    options = {**method.fixed, **options}
    return Estimator(label, title, method.parts, options, method.objection, tuple(starts))


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    return list(accumulate((mark == "(") - (mark == ")") for mark in text))


def _is_balanced(text: str) -> bool:
    depths = [0, *_depths(text)]
    return min(depths) == depths[-1] == 0 and max(depths) < _DEEPEST


def _items(text: str) -> Iterator[str]:
    """The pieces between the commas that are outside all brackets."""
    commas = [i for i, depth in enumerate(_depths(text)) if text[i] == "," and not depth]
    return (text[a + 1 : b] for a, b in pairwise([-1, *commas, len(text)]) if b > a + 1)


def _parse_options(method: Method, text: str) -> dict[str, Any]:
    names = [option.name for option in method.options]
    given: dict[str, str] = {}
    for item in _items(text):
        # The name of a user's own function, as a start, keeps its letter case.
        name, equals, value = (item if ":" in item else item.lower()).partition("=")
        name = name.lower()
        if not equals:
            raise InputError(f"write each option of {method.name} as name=value, not {item!r}")
        if name not in names:
            raise unknown(f"option of {method.name}", name, names)
        if name in given:
            raise InputError(f"the option {name} of {method.name} is given twice; keep one")
        given[name] = value
    options = {}
    for option in method.options:
        value = given.get(option.name, option.default)
        try:
            options[option.name] = option.parse(value)
        except InputError:
            raise
        except ValueError as expected:
            raise InputError(
                f"the option {option.name} of {method.name} must be {expected}, not {value!r}"
            ) from None
    if method.check:
        try:
            method.check(options)
        except ValueError as problem:
            raise NotApplicableError(f"in {method.name}({text}), {problem}") from None
    return options


def _spell(value: Any) -> str:
    """A number as its short decimal where that is exact, and otherwise as a fraction."""
    if isinstance(value, Fraction) and value.denominator != 1:
        decimal = repr(float(value))
        return decimal if Fraction(decimal) == value else str(value)
    return str(value)
