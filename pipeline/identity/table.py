"""The identities of a cube's cells, which vary with model and estimator alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp.errors import InputError
from pipeline.grid.axes import Axes
from pipeline.grid.options import full_label, is_users, option_axes
from pipeline.identity.fingerprints import Identity
from pipeline.identity.signatures import axes_taken
from pipeline.identity.sources import Sources
from pipeline.store.status import CODE_BITS
from pipeline.sweep.description import Cube


class Identities:
    """``fingerprints`` is shaped to broadcast against ``axes``.

    ``keywords`` has the axes that each of the user's own estimators takes.
    """

    def __init__(self, cube: Cube, axes: Axes, sources: Sources, inputs: Sequence[str]) -> None:
        self.keywords: dict[str, tuple[str, ...]] = {}
        own_study = ":" in cube.study.name
        for label in filter(is_users, axes.get("estimator", ())):
            with suppress(InputError):  # A label that is asked for was checked with the sweep.
                if taken := axes_taken(label, list(axes), sources, own_study=own_study):
                    self.keywords[label] = taken
        options = option_axes(axes, self.keywords)
        varying = [name for name in axes if name in ("model", "estimator", *options)]

        def of(labels: Mapping[str, Any]) -> Identity | None:
            try:
                estimator = full_label(labels, self.keywords) if "estimator" in axes else None
                return Identity.of(cube, labels.get("model"), estimator, sources, inputs)
            except InputError:
                if all(labels[name] in cube.axes[name] for name in varying):
                    raise
                # A stored label whose code is gone: nothing can vouch for its cells any more.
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
