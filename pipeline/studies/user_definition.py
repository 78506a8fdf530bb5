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
    """The study of this label. Its variables are known only once it has returned them."""
    module, _, function = label.partition(":")
    if not all(name.isidentifier() for name in (*module.split("."), function)):
        raise InputError(
            f"cannot read the study {label!r}. Name your own as 'module:function', "
            "without '.py' or a folder."
        )
    return Study(label, "a user's own study", dimensions, (), "pipeline.studies.user", UserSettings)


def returned_variables(names: Collection[str]) -> tuple[Variable, ...]:
    """What returned names mean: ``x_se`` is the error of ``x``, and ``replicates`` its weight."""

    def variable(name: str) -> Variable:
        if name.endswith("_se") and name.removesuffix("_se") in names:
            return Variable(name, name, pooling="standard_error")
        return Variable(name, name, pooling="sum" if name == "replicates" else "mean")

    return tuple(map(variable, sorted(names)))
