"""Parsing the labels of models and estimators.

Many spellings name the same estimator, such as ``"MedkMAD"`` and ``"medkmad(k = 10.0)"``. Each is
parsed to an ``Estimator`` with one *canonical* label, here ``"medkmad(k=10)"``, by which stores
know it. A user's own estimator is labelled ``module:function``, and may have options too.
"""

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
_MAX_NESTING = 8  # of brackets, which nest when an option names another estimator

EstimatorLike = str | Estimator | Callable[..., Any]
"""A label, the object that it stands for, or a user's ``function(x, model)``."""


def _without_spaces(label: str, kind: str) -> str:
    if not isinstance(label, str):
        raise InputError(f"the {kind} must be a label in quotes, not {label!r}")
    return "".join(label.split())


def method_name(label: str) -> str:
    """Return the label without its options. Unlike parsing, this never fails on a stored label."""
    return label.partition("(")[0]


def parse_model(label: str | Model) -> Model:
    """Return the model with this label, ignoring letter case and spaces."""
    if isinstance(label, Model):
        return label
    name = _without_spaces(label, "model").lower()
    if name not in MODELS:
        raise unknown("model", label, MODELS)
    return MODELS[name]


def parse_estimator(label: EstimatorLike) -> Estimator:
    """Return the estimator with this label. Letter case matters only in a user's own label.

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
    """Replace ``{models}`` and ``{estimators}`` in a docstring by the registered labels."""

    def choices(match: re.Match[str]) -> str:
        names = ", ".join(map(repr, MODELS if match[2] == "models" else METHODS))
        return fill(f"One of {names}.", 96, initial_indent=match[1], subsequent_indent=match[1])

    function.__doc__ = re.sub(r"( *)\{(models|estimators)\}", choices, function.__doc__ or "")
    return function


@with_labels
def estimator(name: EstimatorLike, **options: Any) -> Estimator:
    """Return an estimator as an object, which is accepted wherever its label is.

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
        keywords = {key: keyword_value(method, key, str(value)) for key, value in options.items()}
        for key, value in options.items():
            is_text = isinstance(value, str) or isinstance(keywords[key], str)
            if is_text and keywords[key] != value:
                raise InputError(
                    f"{value!r} for the option {key} of {method} would be read as "
                    f"{keywords[key]!r}. Give a number, True, False, None or a plain word."
                )
        module, function = chosen.options["module"], chosen.options["function"]
        return _users_own(module, function, {**chosen.keywords, **keywords}, chosen.function)
    typed = dict(item.split("=", 1) for item in _split_options(chosen.label[len(method) + 1 : -1]))
    typed |= {key: _as_typed(value) for key, value in options.items()}
    return parse_estimator(f"{method}({','.join(f'{k}={v}' for k, v in typed.items())})")


def _as_typed(value: Any) -> str:
    """Return an option's value as it would be typed in a label.

    The float 1/3 becomes "1/3", because its decimal digits could select a different rank.
    """
    if callable(value) or getattr(value, "function", None):
        raise InputError("an option cannot hold a function; name it as 'module:function'")
    if isinstance(value, float) and 1e-6 < value < 1e6:
        simple = Fraction(value).limit_denominator(1000)
        return str(simple if float(simple) == value else value)
    return str(value)


def keyword_value(function: str, name: str, text: str) -> int | float | str | None:
    """Parse the text of an option for a user's function.

    A whole number becomes an int, as it does on an axis of a sweep.

    >>> [keyword_value("mine:hill", "k", text) for text in ("3e1", "1/4", "true", "None", "none")]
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
    """Return the estimator for a user's function, with the ``keywords`` to call it with."""
    method = user.method(module, name)
    options: dict[str, Any] = {"module": module, "function": name}
    if keywords:  # The options are hashed, so an empty entry would change existing fingerprints.
        options["keywords"] = dict(sorted(keywords.items()))
        name += f"({','.join(f'{key}={value}' for key, value in options['keywords'].items())})"
    label = f"{module}:{name}"
    title = label if function is None else name
    return Estimator(label, title, method, options, function=function)


@lru_cache(maxsize=4096)
def _parse_estimator(text: str) -> Estimator:
    """Parse a label that has no spaces, and build its canonical label and its title."""
    if ":" in method_name(text):
        if not (parts := _USERS_OWN.fullmatch(text)):
            raise InputError(
                f"cannot read the estimator {text!r}. Name your own as 'module:function', "
                "without '.py' or a folder."
            )
        function = f"{parts[1]}:{parts[2]}"
        given = _option_texts(function, parts[3] or "")
        keywords = {key: keyword_value(function, key, value) for key, value in given.items()}
        return _users_own(parts[1], parts[2], keywords)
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
    """Return how many brackets are open after each character."""
    return list(accumulate((mark == "(") - (mark == ")") for mark in text))


def _is_balanced(text: str) -> bool:
    depths = [0, *_depths(text)]
    return min(depths) == depths[-1] == 0 and max(depths) < _MAX_NESTING


def _split_options(text: str) -> Iterator[str]:
    """Split ``text`` at the commas that are outside all brackets, and skip empty pieces."""
    commas = [i for i, depth in enumerate(_depths(text)) if text[i] == "," and not depth]
    return (text[a + 1 : b] for a, b in pairwise([-1, *commas, len(text)]) if b > a + 1)


def _option_texts(method: str, text: str) -> dict[str, str]:
    """Return the text of each option by its name: ``"K=10"`` gives ``{"k": "10"}``.

    Both are put in lower case, except for the options of a user's function and a value that names
    one.
    """
    given: dict[str, str] = {}
    for item in _split_options(text):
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
    """Return the checked value of every option of ``method``, with defaults filled in."""
    names, given = [option.name for option in method.options], _option_texts(method.name, text)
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
    """Return an option's value as text. A number is a decimal if that is exact, else a fraction."""
    if isinstance(value, Fraction) and value.denominator != 1:
        decimal = repr(float(value))
        return decimal if Fraction(decimal) == value else str(value)
    return str(value)
