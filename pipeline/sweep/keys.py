"""Check the keys of a sweep file, with error messages that name the key at fault."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from efsbp.errors import InputError, unknown

Keys = TypeVar("Keys", bound=BaseModel)

_IN_TOML_TERMS = {
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "list_type": "must be a list",
    "dict_type": "must be a table of keys",
    "model_type": "must be a table of keys",
    "too_long": "takes at most {max_length}",
}


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Prefix ``key`` to the message of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def require_known(keys: Collection[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise unknown("key", key, known)


def require_among(key: str, kind: str, names: Collection[str], known: Collection[str]) -> None:
    """Raise InputError at ``key`` if a name is not ``known``. ``kind`` is a noun such as "cube"."""
    for name in names:
        if name not in known:
            raise InputError(f"{key}: {unknown(kind, name, known)}")


def validated(
    kind: type[Keys], given: Mapping[str, Any], section: str, inherited: Collection[str] = ()
) -> Keys:
    """Validate one section's keys with a Pydantic model, and reword its first error for TOML.

    An error in one of the ``inherited`` keys is reported at ``[grid]``, where that key was written.
    """
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
    path, context = problem["loc"], problem.get("ctx", {})
    section = "grid" if path and path[0] in inherited else section
    if problem["type"] == "extra_forbidden":
        if len(path) > 1:  # The key is in a nested table, typed as `Keys | None` or `list[Keys]`.
            kind = get_args(kind.model_fields[str(path[0])].annotation)[0]
        mistake = unknown("key", str(path[-1]), kind.model_fields)
        raise InputError(f"{_place(section, path[:-1])}: {mistake}")
    if problem["type"] == "missing":
        raise InputError(f"{_place(section, path)}: missing")
    message = _IN_TOML_TERMS.get(problem["type"], "").format(**context)
    message = message or problem["msg"].removeprefix("Value error, ")
    given_value = f", not {problem['input']!r}" if path else ""
    raise InputError(f"{_place(section, path)}: {message}{given_value}")


def _place(section: str, path: tuple[int | str, ...]) -> str:
    """Spell the location of an error, such as ``figures.main.overlay[0].cube``."""
    return section + "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)
