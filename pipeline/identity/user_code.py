"""The user's own code behind a cell, and the parts of the product that it can call."""

from dataclasses import dataclass

import efsbp
from efsbp._core.estimator import Estimator
from efsbp._registry.labels import method_name
from pipeline.grid.axes import Axes
from pipeline.grid.options import is_users
from pipeline.identity import origin, seal
from pipeline.identity.sources import Sources, is_product
from pipeline.studies.experiment_settings import ExperimentSettings
from pipeline.studies.user_definition import UserSettings
from pipeline.sweep.description import Cube

_BY_NAME = frozenset({"getattr", "eval", "exec", "vars", "*"})
"""With any of these, code can call a function whose name does not appear in it."""


@dataclass(frozen=True)
class UserCode:
    """The code behind one function of the user's.

    ``digests`` has a hash of each of the user's modules, ``imports`` has what they import from the
    product, and ``names`` has all the names that occur in them.
    """

    digests: dict[str, str]
    imports: frozenset[str]
    names: frozenset[str]

    @classmethod
    def of(cls, label: str, sources: Sources) -> "UserCode":
        """Return the code behind ``module:function``.

        It leaves out the functions of that module which this one cannot reach.
        """
        source, name = sources.function(method_name(label))
        others = sources.closure(source.imports(name), is_product).values()
        parts = [(source, name), *((other, None) for other in others)]
        digests = {module.name: module.outline(entry).digest for module, entry in parts}
        imports = [imported for module, entry in parts for imported in module.imports(entry)]
        names = [word for module, entry in parts for word in module.outline(entry).names]
        return cls(digests, frozenset(filter(is_product, imports)), frozenset(names))

    @property
    def _imports_statistics(self) -> bool:
        return any(name.startswith("efsbp") and "efsbp.errors" not in name for name in self.imports)

    def with_origin(self) -> dict[str, str]:
        """Return the hashes of the user's modules, and the frozen ones of what they import."""
        return self.digests | origin.digests(self.imports, whole_package=self._imports_statistics)

    def product_code(self, sources: Sources) -> dict[str, str]:
        """Return the present hashes of the product's modules that this code can reach."""
        # `import efsbp.errors` binds the name efsbp, so the code can then call `efsbp.fit` too.
        by_package = "efsbp" in self.names and not self.names.isdisjoint(efsbp.__all__)
        calls = self._imports_statistics or by_package
        return seal.code_for_callers(self.imports, sources, calls=calls)

    def may_call(self, functions: tuple[str, ...]) -> bool:
        """Return whether the code may call one of these public functions.

        It may if it imports from the product, and either mentions the function, looks names up at
        run time, or imports a private part of efsbp.
        """
        public = {"efsbp", "pipeline", "errors", "bounds", *efsbp.__all__}
        parts = {name.split(".")[:2][-1] for name in self.imports if "efsbp" in name}
        mentioned = not self.names.isdisjoint({*functions, *_BY_NAME})
        return bool(functions and self.imports) and (mentioned or not parts <= public)


def user_laws(cube: Cube, labels: Axes) -> list[str]:
    """Return the user's own laws of data and outliers, from the cube's settings and ``labels``."""
    laws = [getattr(cube.settings, "law", "")]
    if cube.study.draws_from_any_law:
        laws += [*labels.get("data", ()), *labels.get("law", ())]
    return list(filter(is_users, laws))


def simulating_functions(cube: Cube, labels: Axes) -> list[str]:
    """Return the user's laws, or an experiment's generator, truth and methods at ``labels``."""
    if isinstance(settings := cube.settings, ExperimentSettings):
        return [*filter(None, (settings.generate, settings.truth)), *labels.get("method", ())]
    return user_laws(cube, labels)


def user_functions(cube: Cube, estimator: Estimator | None) -> list[str]:
    """Return the labels of the user's own study and estimators that such a cell may call."""
    labels = [cube.settings.function] if isinstance(cube.settings, UserSettings) else []
    return labels + [
        used.label
        for used in seal.with_starts(estimator)
        if used.method.is_users and (labels or used.modules(cube.study.parts))
    ]
