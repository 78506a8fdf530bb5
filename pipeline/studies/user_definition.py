"""The description of a user's own study, named ``module:function`` in a sweep file."""

from collections.abc import Collection
from typing import Any

from pydantic import Field

from efsbp.errors import InputError
from pipeline.studies.definition import Settings, Study, Variable


class UserSettings(Settings):
    """The function to call, and the keyword arguments that it gets."""

    function: str
    parameters: dict[str, Any] = Field(default_factory=dict)


def user_study(label: str, dimensions: tuple[str, ...]) -> Study:
    """Return the ``Study`` for ``module:function``. Its variables are unknown until it has run."""
    module, _, function = label.partition(":")
    if not all(name.isidentifier() for name in (*module.split("."), function)):
        raise InputError(
            f"cannot read the study {label!r}. Name your own as 'module:function', "
            "without '.py' or a folder."
        )
    return Study(label, "a user's own study", dimensions, (), "pipeline.studies.user", UserSettings)


def returned_variables(names: Collection[str]) -> tuple[Variable, ...]:
    """Return the variables for the names that a user's study returned.

    ``x_se`` is taken as the standard error of ``x``, and ``replicates`` as the weight for pooling.
    """

    def variable(name: str) -> Variable:
        if name.endswith("_se") and name.removesuffix("_se") in names:
            return Variable(name, name, pooling="standard_error")
        return Variable(name, name, pooling="sum" if name == "replicates" else "mean")

    return tuple(map(variable, sorted(names)))
