"""Comparing the stored cells of a cube with those that the sweep wants: which are stale, and why.

All arrays here have the shape of the grown cube, or broadcast against it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.identity.fingerprints import CubeIdentities
from pipeline.plan.cube_plan import Reasons
from pipeline.store.asked import Mask
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Axes, positions, shape_of
from pipeline.store.status import SETTINGS_MASK, Status, has_result
from pipeline.store.survey import Survey

MAY_CHANGE = "input may change"
"""The cause for a stored cell that runs again only if the cells that it needs get other values."""


@dataclass(frozen=True)
class StoredCells:
    """What a survey found, laid out on the grown axes. A cell with a new label has not run."""

    status: NDArray[np.int8]
    fingerprints: Hashes
    hashes: Hashes
    damaged: Mask
    returned: dict[str, Mask]

    @classmethod
    def on(cls, axes: Axes, found: Survey | None) -> "StoredCells":
        shape = shape_of(axes)
        if found is None:
            kinds: tuple[Any, ...] = np.int8, np.uint64, np.uint64, bool
            status, fingerprints, hashes, damaged = (np.zeros(shape, kind) for kind in kinds)
            return cls(status, fingerprints, hashes, damaged, {})

        def grown(values: NDArray[Any]) -> NDArray[Any]:
            array = np.zeros(shape, values.dtype)
            array[np.ix_(*positions(found.axes, axes))] = values
            return array

        damaged = np.zeros(found.status.shape, bool)
        for region, _ in found.damaged:
            damaged[region] = True
        returned = {name: grown(cells).ravel() for name, cells in found.returned.items()}
        status, fingerprints = grown(found.status), grown(found.fingerprint)
        return cls(status, fingerprints, grown(found.hashes), grown(damaged), returned)


class Staleness:
    """Which stored results are stale.

    A result is stale if its fingerprint is not the ``wanted`` one, if the cell is ``waiting`` for
    its input, or if it is among the cells ``to_force``.
    """

    def __init__(self, stored: StoredCells, wanted: Hashes, waiting: Mask, to_force: Mask) -> None:
        self._stored, self._wanted = stored, wanted
        self.has_result = has_result(stored.status)
        self.forced = self.has_result & to_force
        self.stale = self.has_result & (waiting | to_force | (stored.fingerprints != wanted))
        self.current = self.has_result & ~self.stale
        is_flagged = stored.status == Status.STALE.value
        self.to_flag, self.to_revive = self.stale & ~is_flagged, is_flagged & ~self.stale
        # The high bits of a fingerprint stand for the settings, and the low bits for the code.
        # A waiting cell's high bits cannot be compared yet, since they cover its input too.
        settings_differ = (stored.fingerprints ^ wanted) & SETTINGS_MASK != 0
        self.other_settings = self.stale & ~waiting & settings_differ

    def reasons(
        self, planned: Mask, identities: CubeIdentities, change: tuple[str, str], *, force: bool
    ) -> Reasons:
        """Say why the planned cells run. ``change`` says how the settings differ: cause, detail."""
        stored, (cause, detail) = self._stored, change
        stored_code = stored.fingerprints & ~SETTINGS_MASK
        forced_earlier = stored_code == 0  # A forced run clears these bits before it computes.
        same_settings = self.stale & ~self.other_settings
        other_code = (
            same_settings & ~forced_earlier & (stored_code != self._wanted & ~SETTINGS_MASK)
        )
        forced = same_settings & ~other_code & (self.forced | forced_earlier)
        causes = {
            "new": (stored.status == Status.NOT_RUN.value) & ~stored.damaged,
            "damaged": stored.damaged,
            "failed before": stored.status == Status.FAILED.value,
            cause: self.other_settings,
            "code changed": other_code,
            "forced": forced,
            MAY_CHANGE: same_settings & ~other_code & ~forced,
        }
        changes = {
            cause + detail: int((self.other_settings & planned).sum()),
            **identities.changes(stored.fingerprints, other_code & planned),
            "forced" if force else "forced by an earlier run": int((forced & planned).sum()),
        }
        return Reasons(
            {name: cells.ravel() for name, cells in causes.items() if (cells & planned).any()},
            {text: count for text, count in changes.items() if count},
        )
