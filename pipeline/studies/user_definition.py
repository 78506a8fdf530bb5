"""The description of a user's own study, named ``module:function`` in a sweep file."""

import re
from collections.abc import Collection
from typing import Any

from pydantic import Field

from efsbp.errors import InputError
from pipeline.studies.definition import Settings, Study, Variable, plain


class UserSettings(Settings):
    """The function to call, and the keyword arguments that it gets."""

    function: str
    parameters: dict[str, Any] = Field(default_factory=dict)


def user_study(label: str, dimensions: tuple[str, ...]) -> Study:
    """The study of this label. Its variables are known only once it has returned them."""
    if not all(name.isidentifier() for name in re.split("[.:]", label)) or not re.fullmatch(
        r"[^:]+:[^:.]+", label
    ):
        raise InputError(
            f"cannot read the study {label!r}. Name your own as 'module:function', "
            "without '.py' or a folder."
        )
    computation = plain("pipeline.studies.user", UserSettings)
    return Study(label, "a user's own study", dimensions, (), computation)


def returned_variables(names: Collection[str]) -> tuple[Variable, ...]:
    """What returned names mean: ``x_se`` is the error of ``x``, and ``replicates`` its weight."""

    def variable(name: str) -> Variable:
        if name.endswith("_se") and name.removesuffix("_se") in names:
            return Variable(name, name, pooling="standard_error")
        return Variable(name, name, pooling="sum" if name == "replicates" else "mean")

    return tuple(map(variable, sorted(names)))
