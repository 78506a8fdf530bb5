"""The user's own code behind a cell, and what of the product it can call."""

from dataclasses import dataclass

import efsbp
from efsbp._core.estimator import Estimator
from efsbp._registry.labels import method_name
from pipeline.grid.axes import Axes
from pipeline.grid.options import is_users
from pipeline.identity import origin, seal
from pipeline.identity.sources import Sources, is_product
from pipeline.studies.user_definition import UserSettings
from pipeline.sweep.description import Cube

_BY_NAME = frozenset({"getattr", "eval", "exec", "vars", "*"})


@dataclass(frozen=True)
class UserCode:
    """Digests of the user's modules, their ``imports`` of the product, and all names in them."""

    digests: dict[str, str]
    imports: frozenset[str]
    names: frozenset[str]

    @classmethod
    def of(cls, label: str, sources: Sources) -> "UserCode":
        """The code behind ``module:function``, without the other functions of its file."""
        source, name = sources.function(method_name(label))
        others = sources.closure(source.imports(name), is_product).values()
        parts = [(source, name), *((other, None) for other in others)]
        return cls(
            {each.name: each.outline(entry).digest for each, entry in parts},
            frozenset(it for each, entry in parts for it in each.imports(entry) if is_product(it)),
            frozenset().union(*(each.outline(entry).names for each, entry in parts)),
        )

    @property
    def _imports_statistics(self) -> bool:
        return any(it.startswith("efsbp") and "efsbp.errors" not in it for it in self.imports)

    def with_origin(self) -> dict[str, str]:
        return self.digests | origin.digests(self.imports, whole_package=self._imports_statistics)

    def product_code(self, sources: Sources) -> dict[str, str]:
        # `import efsbp.errors` opens the way to `efsbp.fit` too.
        by_package = "efsbp" in self.names and not self.names.isdisjoint(efsbp.__all__)
        calls = self._imports_statistics or by_package
        return seal.code_for_callers(self.imports, sources, calls=calls)

    def may_call(self, functions: tuple[str, ...]) -> bool:
        """Whether it names one of these public functions, or could reach one without its name."""
        public = {"efsbp", "pipeline", "errors", "bounds", *efsbp.__all__}
        inside = any(it.split(".")[:2][-1] not in public for it in self.imports if "efsbp" in it)
        mentioned = not self.names.isdisjoint({*functions, *_BY_NAME})
        return bool(functions and self.imports) and (mentioned or inside)


def user_laws(cube: Cube, labels: Axes) -> list[str]:
    """The user's own laws of data and of outliers, in the cube's settings and among ``labels``."""
    laws = [getattr(cube.settings, "law", "")]
    if cube.study.draws_from_any_law:
        laws += [*labels.get("data", ()), *labels.get("law", ())]
    return list(filter(is_users, laws))


def user_functions(cube: Cube, estimator: Estimator | None) -> list[str]:
    """The labels of the user's own study and estimators that such a cell may call."""
    labels = [cube.settings.function] if isinstance(cube.settings, UserSettings) else []
    return labels + [
        each.label
        for each in seal.with_starts(estimator)
        if each.method.is_users and (labels or each.modules(cube.study.parts))
    ]
