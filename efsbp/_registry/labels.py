"""From what a person types to a model or an estimator with its one canonical label."""

import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from textwrap import fill
from typing import Any, TypeVar

from efsbp._core.estimator import Estimator, Method
from efsbp._core.model import Model
from efsbp._core.options import START
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp.errors import InputError, NotApplicableError, unknown
from efsbp.estimators import user

_BUILT_IN = re.compile(r"([^():]+)(?:\((.*)\))?")
_USERS_OWN = re.compile(r"([^\W\d]\w*(?:\.[^\W\d]\w*)*):([^\W\d]\w*)(?:\((.*)\))?")
_CONSTANTS = {"None": None, "True": True, "False": False, "true": True, "false": False}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf|nan)")
_FRACTION = re.compile(r"[-+]?\d{1,99}/[1-9]\d{0,99}")
_WORD = re.compile(r"[^\W\d][\w.-]*")
_DEEPEST = 8

EstimatorLike = str | Estimator | Callable[..., Any]
"""A label, the object that it stands for, or a user's ``function(x, model)``."""


def _without_spaces(label: str, kind: str) -> str:
    if not isinstance(label, str):
        raise InputError(f"the {kind} must be a label in quotes, not {label!r}")
    return "".join(label.split())


def method_name(label: str) -> str:
    """The label without its options. Unlike parsing, this never fails on a stored label."""
    return label.partition("(")[0]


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
        return _users_own(module, name, {}, label)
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
        The estimator's options, which ``efsbp list`` shows, or keywords of your own function.
        They replace those in ``name``.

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
    method = chosen.method.name
    if chosen.method.is_users:
        keywords = {key: keyword_value(method, key, str(it)) for key, it in options.items()}
        for key, value in options.items():
            is_text = isinstance(value, str) or isinstance(keywords[key], str)
            if is_text and keywords[key] != value:
                raise InputError(
                    f"{value!r} for the option {key} of {method} would be read as "
                    f"{keywords[key]!r}. Give a number, True, False, None or a plain word."
                )
        module, function = chosen.options["module"], chosen.options["function"]
        return _users_own(module, function, {**chosen.keywords, **keywords}, chosen.function)
    typed = dict(item.split("=", 1) for item in _items(chosen.label[len(method) + 1 : -1]))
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


def keyword_value(function: str, name: str, text: str) -> int | float | str | None:
    """What a user's function gets for an option. A whole number is an int, as on an axis.

    >>> [keyword_value("mine:hill", "k", it) for it in ("3e1", "1/4", "true", "None", "none")]
    [30, 0.25, True, None, 'none']
    """
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if re.fullmatch(r"[-+]?\d{1,999}", text):
        return int(text)
    if _NUMBER.fullmatch(text) or _FRACTION.fullmatch(text):
        number = float(Fraction(text) if "/" in text else text)
        return int(number) if number.is_integer() and abs(number) <= 2**53 else number
    if _WORD.fullmatch(text):
        return text
    raise InputError(
        f"the option {name} of {function} must be a number, True, False, None or a plain word "
        f"without quotes, not {text!r}"
    )


def _users_own(
    module: str, name: str, keywords: Mapping[str, Any], function: Callable[..., Any] | None = None
) -> Estimator:
    method = user.method(module, name)
    options: dict[str, Any] = {"module": module, "function": name}
    if keywords:  # The options enter fingerprints, so without keywords there is no such entry.
        options["keywords"] = dict(sorted(keywords.items()))
        name += f"({','.join(f'{key}={it}' for key, it in options['keywords'].items())})"
    label = f"{module}:{name}"
    title = label if function is None else name
    return Estimator(label, title, method, options, function=function)


@lru_cache(maxsize=4096)
def _parse_estimator(text: str) -> Estimator:
    if ":" in method_name(text):
        if not (own := _USERS_OWN.fullmatch(text)):
            raise InputError(
                f"cannot read the estimator {text!r}. Name your own as 'module:function', "
                "without '.py' or a folder."
            )
        function = f"{own[1]}:{own[2]}"
        given = _given(function, own[3] or "")
        keywords = {key: keyword_value(function, key, it) for key, it in given.items()}
        return _users_own(own[1], own[2], keywords)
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
    return Estimator(label, title, method, options, tuple(starts))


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


def _given(method: str, text: str) -> dict[str, str]:
    """The text of each option. All that concerns a user's own function keeps its letter case."""
    given: dict[str, str] = {}
    for item in _items(text):
        name, equals, value = item.partition("=")
        if ":" not in method:
            name, value = name.lower(), value if ":" in value else value.lower()
        if not equals or not name.isidentifier():
            raise InputError(f"write each option of {method} as name=value, not {item!r}")
        if name in given:
            raise InputError(f"the option {name} of {method} is given twice; keep one")
        given[name] = value
    return given


def _parse_options(method: Method, text: str) -> dict[str, Any]:
    names, given = [option.name for option in method.options], _given(method.name, text)
    for name in given:
        if name not in names:
            raise unknown(f"option of {method.name}", name, names)
    options = {}
    for option in method.options:
        value = given.get(option.name, option.default)
        try:
            names_estimator = option == START and value != START.default
            options[option.name] = (parse_estimator if names_estimator else option.parse)(value)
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
