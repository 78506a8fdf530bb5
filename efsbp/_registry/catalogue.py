"""The register of models and estimators. To add one, create its folder and add an entry here.

An entry ``"gpd:MODEL"`` names the object ``MODEL`` in the package ``efsbp.families.gpd``. The
entries of methods refer to ``efsbp.estimators`` in the same way.
"""

from pkgutil import resolve_name

from efsbp._core.estimator import Method
from efsbp._core.model import Model

_MODELS = (
    "gpd:MODEL",
    "gpd:POSITIVE",
    "gev:MODEL",
    "gev:POSITIVE",
    "gev:WITH_LOCATION",
    "weibull:MODEL",
    "gamma:MODEL",
)
_METHODS = (
    "pickands:METHOD",
    "medkmad:METHOD",
    "medsn:METHOD",
    "medqn:METHOD",
    "medkmad:MEDMAD",
    "mediqr:METHOD",
    "trimmed:METHOD",
    "mle:METHOD",
    "pwm:METHOD",
    "bowley:METHOD",
    "one_step:RMXE",
    "one_step:OMSE",
    "one_step:MBRE",
    "mdpde:METHOD",
    "one_step:ROBUST",
)

MODELS: dict[str, Model] = {
    model.label: model for model in (resolve_name(f"efsbp.families.{ref}") for ref in _MODELS)
}
METHODS: dict[str, Method] = {
    method.name: method for method in (resolve_name(f"efsbp.estimators.{ref}") for ref in _METHODS)
}
