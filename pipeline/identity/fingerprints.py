"""A cell's fingerprint: a 64-bit hash of everything that its values depend on.

The high 32 bits hash the settings and the input files. The low 32 bits hash the code. In this
package, *the product* means our own code, ``efsbp`` and ``pipeline``, as opposed to the user's.

Hashing the product's present source would outdate stored cells at every release. So the code's half
is made of four parts instead, each from its own module:

- ``origin``: the product's module hashes from the first release, which never change;
- ``revisions``: the later changes that are declared to alter this cell's values;
- ``seal``: the product's modules that were edited locally, and so differ from their release;
- ``user_code``: the syntax trees of the user's own code.

So a release that changes no value keeps every fingerprint, while a local edit of the product or of
the user's code outdates the cells that can reach it.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError
from pipeline.grid.axes import SAMPLING_AXES, Axes
from pipeline.grid.laws import as_call
from pipeline.grid.options import full_label, is_users, option_axes
from pipeline.identity import origin, seal
from pipeline.identity.revisions import REVISIONS, Revision
from pipeline.identity.signatures import axes_taken, require_keywords
from pipeline.identity.sources import Source, Sources
from pipeline.identity.user_code import UserCode, simulating_functions, user_functions, user_laws
from pipeline.progress import first_few
from pipeline.store.status import CODE_BITS
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.description import Cube


def digest(data: Any) -> str:
    """Return the SHA-256 of the data as JSON, with sorted keys."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def code_digests(modules: Iterable[Source]) -> dict[str, str]:
    return {source.name: source.outline().digest for source in modules}


@dataclass(frozen=True)
class Identity:
    """Everything that goes into the fingerprint of a cube's cells at one model and estimator."""

    settings: dict[str, Any]
    origin: dict[str, str]
    user_code: list[UserCode]
    revisions: list[Revision]
    edits: dict[str, str]

    @classmethod
    def of(
        cls,
        cube: Cube,
        model_label: str | None,
        estimator_label: str | None,
        sources: Sources,
        inputs: Sequence[str] = (),
        laws: Sequence[str] = (),
        data: str = "",
    ) -> "Identity":
        """Return the identity of the cube's cells with these labels.

        ``inputs`` are the hashes of the cube's input files, ``laws`` are the labels of the user's
        ``simulating_functions``, and ``data`` is the cells' label on the axis ``data``.
        """
        model = parse_model(model_label) if model_label else None
        estimator = parse_estimator(estimator_label) if estimator_label else None
        study = origin.OWN if ":" in cube.study.name else cube.study.name
        chosen = cube.settings.for_cells(estimator_label)
        variables = [variable.name for variable in cube.study.variables]
        settings: dict[str, Any] = {"settings": chosen, "variables": variables}
        origin_roots = [origin.study_module(study)]
        if model:
            origin_roots.append(origin.family_module(model.label))
            settings["model"] = [origin_roots[-1], model.shape_min]
        if estimator:
            origin_roots += (modules := origin.estimator_modules(study, seal.method_of(estimator)))
            settings["estimator"] = [dict(estimator.options), modules]
        estimators = seal.with_starts(estimator)
        if starts := [(start.label, dict(start.options)) for start in estimators[1:]]:
            settings["starts"] = starts
        if inputs:
            settings["inputs"] = list(inputs)

        user_code = [
            UserCode.of(label, sources) for label in [*user_functions(cube, estimator), *laws]
        ]
        code = seal.code_of_cell(cube.study, model, estimator, sources)
        for function in user_code:
            code |= function.product_code(sources)
        asked = {**cube.axes, **chosen, "data": data}
        revisions = [
            revision
            for revision in REVISIONS
            if any(revision.concerns(study, model_label, used, asked) for used in estimators)
            or any(function.may_call(revision.functions) for function in user_code)
        ]
        return cls(settings, origin.digests(origin_roots), user_code, revisions, seal.edited(code))

    @property
    def fingerprint(self) -> int:
        return _hash32(self.settings) << CODE_BITS | self._code(self.revisions, self.edits)

    def _code(self, revisions: Sequence[Revision], edits: dict[str, str]) -> int:
        """Return the code's half of the fingerprint, as it is with these revisions and edits."""
        base = [self.origin, [function.with_origin() for function in self.user_code]]
        since = [[revision.number for revision in revisions], edits] if revisions or edits else []
        return _hash32([*base, *since])

    def changes_since(self, fingerprint: int) -> list[str]:
        """Return, in words, how the code has changed since a cell got this fingerprint.

        A hash cannot be inverted, so this tries each earlier length of the list of revisions, with
        and without the local edits. If none matches, it names what may have changed.
        """
        for edits in (self.edits, {}):
            for known in range(len(self.revisions) + 1):
                if self._code(self.revisions[:known], edits) == fingerprint % 2**CODE_BITS:
                    reasons = [revision.reason for revision in self.revisions[known:]]
                    return reasons + ([] if edits else self._edited())
        modules = sorted({name for function in self.user_code for name in function.digests})
        yours = [f"your code in {first_few(modules)}"] if modules else []
        return [" or ".join(yours + self._edited()) or "another version of efsbp computed them"]

    def _edited(self) -> list[str]:
        return [f"local edits of {first_few(sorted(self.edits))}"] if self.edits else []


def require_user_code(cube: Cube, sources: Sources) -> None:
    """Raise an error if a user's function is missing or unreadable, or lacks a given option."""
    estimators = map(parse_estimator, cube.estimators)
    used = [*chain.from_iterable(map(seal.with_starts, estimators))]
    user_code = [estimator.label for estimator in used if estimator.method.is_users]
    for label in [*user_functions(cube, None), *user_code, *simulating_functions(cube, cube.axes)]:
        UserCode.of(label, sources)
    outlier_laws = user_laws(cube, {"law": cube.axes.get("law", ())})
    methods = cube.axes["method"] if cube.study.name == EXPERIMENT else ()
    for estimator in [*used, *map(as_call, [*outlier_laws, *methods])]:
        require_keywords(estimator, sources)


def runs_user_code(cube: Cube) -> bool:
    estimators = (None, *map(parse_estimator, cube.estimators))
    has_function = any(user_functions(cube, estimator) for estimator in estimators)
    return has_function or bool(simulating_functions(cube, cube.axes))


def modules_of(cube: Cube, sources: Sources) -> dict[str, Source]:
    """Return every module, ours or the user's, that a worker may load for the cube's cells."""
    roots = []
    models = [parse_model(label) for label in cube.axes.get("model", ())]
    for estimator in (None, *map(parse_estimator, cube.estimators)):
        for model in (None, *models):
            roots += seal.roots_of(cube.study, model, estimator)
        for label in [*user_functions(cube, estimator), *simulating_functions(cube, cube.axes)]:
            user_code = UserCode.of(label, sources)
            roots += [*user_code.digests, *user_code.product_code(sources)]
    return sources.closure(roots)


def _hash32(data: Any) -> int:
    return int(digest(data), 16) % 2**CODE_BITS


class CubeIdentities:
    """The identities of all cells of a cube.

    They vary only along the axes whose labels choose code: the model, the estimator with its
    options, the laws, and an experiment's method. So ``fingerprints`` has length 1 along the other
    axes, and broadcasts against ``axes``. ``keywords`` has the axes that each of the user's own
    estimators takes as keyword arguments.
    """

    def __init__(self, cube: Cube, axes: Axes, sources: Sources, inputs: Sequence[str]) -> None:
        self.keywords: dict[str, tuple[str, ...]] = {}
        own_study = not cube.study.variables
        sampling = SAMPLING_AXES.keys() & axes if cube.study.draws_from_any_law else set()
        others = [name for name in axes if name not in sampling]
        for label in filter(is_users, axes.get("estimator", ())):
            with suppress(InputError):  # An asked label was checked when the run began.
                if taken := axes_taken(label, others, sources, own_study=own_study):
                    self.keywords[label] = taken
        options = option_axes(axes, self.keywords)
        choosing_code = {"model", "estimator", *options, *sampling & {"data", "law"}}
        choosing_code |= {"method"} if cube.study.name == EXPERIMENT else set()
        varying = [name for name in axes if name in choosing_code]

        def of(labels: Mapping[str, Any]) -> Identity | None:
            try:
                estimator = full_label(labels, self.keywords) if "estimator" in axes else None
                laws = simulating_functions(
                    cube, {name: (label,) for name, label in labels.items()}
                )
                model, data = labels.get("model"), labels.get("data", "")
                return Identity.of(cube, model, estimator, sources, inputs, laws, data)
            except InputError:
                if all(labels[name] in cube.axes[name] for name in varying):
                    raise
                # The label is only in the store, and its code is gone. So its cells are stale.
                return None

        rows = product(*(axes[name] for name in varying))
        self._identities = [of(dict(zip(varying, row, strict=True))) for row in rows]
        shape = [len(axes[name]) if name in varying else 1 for name in axes]
        numbers = [identity.fingerprint if identity else 0 for identity in self._identities]
        self.fingerprints = np.array(numbers, np.uint64).reshape(shape)

    def changes(self, stored: NDArray[np.uint64], cells: NDArray[np.bool_]) -> dict[str, int]:
        """Count the ``cells`` of this mask by how their code has changed, in words.

        ``stored`` has the fingerprints in the store.
        """
        index = np.arange(len(self._identities)).reshape(self.fingerprints.shape)
        places = np.broadcast_to(index, stored.shape)[cells]
        # Each key packs a cell's identity and its stored code hash, so each pair is explained once.
        keys = places << CODE_BITS | (stored[cells] % 2**CODE_BITS).astype(int)
        changes: Counter[str] = Counter()
        for key, count in zip(*np.unique(keys, return_counts=True), strict=True):
            if identity := self._identities[key >> CODE_BITS]:
                reasons = identity.changes_since(int(key))
                changes[f"code changed ({'; '.join(reasons)})"] += int(count)
        return changes
