"""The study of best-k.toml."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from efsbp.errors import NotApplicableError


def best(
    cell: Mapping[str, Any],
    rng: np.random.Generator,
    attack: xr.Dataset,
    accuracy: xr.Dataset,
    least_efsbp: float,
) -> dict[str, Any]:
    """Of the k whose EFSBP is high enough, the one with the least RMSE under outliers."""
    efsbp = attack["efsbp_lower"].squeeze(drop=True)
    rmse = accuracy["shape_rmse"].squeeze(drop=True).where(efsbp >= least_efsbp)
    if rmse.isnull().all():
        raise NotApplicableError(f"no k has an EFSBP of {least_efsbp}")
    k = rmse.idxmin("k")
    return {"best_k": k, "efsbp": efsbp.sel(k=k), "rmse": rmse.min(), "candidate_rmse": rmse}
