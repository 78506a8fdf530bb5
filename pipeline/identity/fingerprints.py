"""A cell's fingerprint: a digest of all that its values depend on.

The high 32 bits are a digest of the settings and inputs. The low 32 bits are a digest of the code:

- the product's code as it was in the first release (``origin``);
- the declared changes since then that moved this cell's values (``revisions``);
- the product's modules that were edited locally, after their release (``seal``);
- the syntax trees of the user's own code (``user_code``).
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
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
from pipeline.identity.user_code import UserCode, user_functions, user_laws
from pipeline.progress import first_few
from pipeline.store.status import CODE_BITS
from pipeline.sweep.description import Cube


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def code_digests(modules: Iterable[Source]) -> dict[str, str]:
    return {source.name: source.outline().digest for source in modules}


@dataclass(frozen=True)
class Identity:
    """All that the values depend on, in the cells of one cube with one model and estimator."""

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
        """``inputs`` are the digests of the cube's input files, and ``laws`` the user's own.

        ``data`` is the cells' label on the axis of that name.
        """
        model = parse_model(model_label) if model_label else None
        estimator = parse_estimator(estimator_label) if estimator_label else None
        study = origin.OWN if ":" in cube.study.name else cube.study.name
        chosen = cube.settings.for_cells(estimator_label)
        variables = [variable.name for variable in cube.study.variables]
        settings: dict[str, Any] = {"settings": chosen, "variables": variables}
        first = [origin.study_module(study)]
        if model:
            first.append(origin.family_module(model.label))
            settings["model"] = [first[-1], model.shape_min]
        if estimator:
            first += (modules := origin.estimator_modules(study, seal.method_of(estimator)))
            settings["estimator"] = [dict(estimator.options), modules]
        estimators = seal.with_starts(estimator)
        if starts := [(it.label, dict(it.options)) for it in estimators[1:]]:
            settings["starts"] = starts
        if inputs:
            settings["inputs"] = list(inputs)

        user_code = [
            UserCode.of(label, sources) for label in [*user_functions(cube, estimator), *laws]
        ]
        code = seal.code_of_cell(cube.study, model, estimator, sources)
        for each in user_code:
            code |= each.product_code(sources)
        asked = {**cube.axes, **chosen, "data": data}
        revisions = [
            revision
            for revision in REVISIONS
            if any(revision.concerns(study, model_label, it, asked) for it in estimators)
            or any(each.may_call(revision.functions) for each in user_code)
        ]
        return cls(settings, origin.digests(first), user_code, revisions, seal.edited(code))

    @property
    def fingerprint(self) -> int:
        return _bits(self.settings) << CODE_BITS | self._code(self.revisions, self.edits)

    def _code(self, revisions: Sequence[Revision], edits: dict[str, str]) -> int:
        first = [self.origin, [each.with_origin() for each in self.user_code]]
        since = [[revision.number for revision in revisions], edits] if revisions or edits else []
        return _bits([*first, *since])

    def changes_since(self, fingerprint: int) -> list[str]:
        """In words, how the code differs from that of a cell which holds this fingerprint."""
        for edits in (self.edits, {}):
            for known in range(len(self.revisions) + 1):
                if self._code(self.revisions[:known], edits) == fingerprint % 2**CODE_BITS:
                    reasons = [revision.reason for revision in self.revisions[known:]]
                    return reasons + ([] if edits else self._edited())
        modules = sorted({name for each in self.user_code for name in each.digests})
        yours = [f"your code in {first_few(modules)}"] if modules else []
        return [" or ".join(yours + self._edited()) or "another version of efsbp computed them"]

    def _edited(self) -> list[str]:
        return [f"local edits of {first_few(sorted(self.edits))}"] if self.edits else []


def require_user_code(cube: Cube, sources: Sources) -> None:
    """Refuse a function of the user's that is missing, cannot be read, or lacks an option."""
    used = [each for label in cube.estimators for each in seal.with_starts(parse_estimator(label))]
    user_code = [each.label for each in used if each.method.is_users]
    for label in [*user_functions(cube, None), *user_code, *user_laws(cube, cube.axes)]:
        UserCode.of(label, sources)
    outlier_laws = user_laws(cube, {"law": cube.axes.get("law", ())})
    for estimator in [*used, *map(as_call, outlier_laws)]:
        require_keywords(estimator, sources)


def runs_user_code(cube: Cube) -> bool:
    estimators = (None, *map(parse_estimator, cube.estimators))
    return any(user_functions(cube, it) for it in estimators) or bool(user_laws(cube, cube.axes))


def modules_of(cube: Cube, sources: Sources) -> dict[str, Source]:
    """Every module that a worker may load for the cube's cells."""
    roots = []
    models = [parse_model(label) for label in cube.axes.get("model", ())]
    for estimator in (None, *map(parse_estimator, cube.estimators)):
        for model in (None, *models):
            roots += seal.roots_of(cube.study, model, estimator)
        for label in [*user_functions(cube, estimator), *user_laws(cube, cube.axes)]:
            user_code = UserCode.of(label, sources)
            roots += [*user_code.digests, *user_code.product_code(sources)]
    return sources.closure(roots)


def _bits(data: Any) -> int:
    return int(digest(data), 16) % 2**CODE_BITS


class CubeIdentities:
    """The identities of a cube's cells, which vary only with the code that a label names.

    ``fingerprints`` is shaped to broadcast against ``axes``. ``keywords`` has the axes that each of
    the user's own estimators takes.
    """

    def __init__(self, cube: Cube, axes: Axes, sources: Sources, inputs: Sequence[str]) -> None:
        self.keywords: dict[str, tuple[str, ...]] = {}
        own_study = ":" in cube.study.name
        sampling = SAMPLING_AXES.keys() & axes if cube.study.draws_from_any_law else set()
        others = [name for name in axes if name not in sampling]
        for label in filter(is_users, axes.get("estimator", ())):
            with suppress(InputError):  # A label that is asked for was checked with the sweep.
                if taken := axes_taken(label, others, sources, own_study=own_study):
                    self.keywords[label] = taken
        options = option_axes(axes, self.keywords)
        varying = [
            name
            for name in axes
            if name in {"model", "estimator", *options, *sampling & {"data", "law"}}
        ]

        def of(labels: Mapping[str, Any]) -> Identity | None:
            try:
                estimator = full_label(labels, self.keywords) if "estimator" in axes else None
                laws = user_laws(cube, {name: (label,) for name, label in labels.items()})
                model, data = labels.get("model"), labels.get("data", "")
                return Identity.of(cube, model, estimator, sources, inputs, laws, data)
            except InputError:
                if all(labels[name] in cube.axes[name] for name in varying):
                    raise
                # The code of a label that is only in the store is gone, so its cells are stale.
                return None

        rows = product(*(axes[name] for name in varying))
        self._each = [of(dict(zip(varying, row, strict=True))) for row in rows]
        shape = [len(axes[name]) if name in varying else 1 for name in axes]
        numbers = [identity.fingerprint if identity else 0 for identity in self._each]
        self.fingerprints = np.array(numbers, np.uint64).reshape(shape)

    def changes(self, held: NDArray[np.uint64], cells: NDArray[np.bool_]) -> dict[str, int]:
        """How many of the marked cells, whose code has changed, did so in each way."""
        index = np.arange(len(self._each)).reshape(self.fingerprints.shape)
        places = np.broadcast_to(index, held.shape)[cells]
        keys = places << CODE_BITS | (held[cells] % 2**CODE_BITS).astype(int)
        changes: Counter[str] = Counter()
        for key, count in zip(*np.unique(keys, return_counts=True), strict=True):
            if identity := self._each[key >> CODE_BITS]:
                reasons = identity.changes_since(int(key))
                changes[f"code changed ({'; '.join(reasons)})"] += int(count)
        return changes
