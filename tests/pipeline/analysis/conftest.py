import json
from dataclasses import asdict

import numpy as np
import pytest
import xarray as xr

from pipeline.store.status import Status
from pipeline.studies.catalogue import STUDIES


@pytest.fixture(scope="session")
def make_cube():
    """Builds a cube of a built-in study in memory. Values are broadcast, and NaN by default."""

    def make(study, axes, status=Status.OK, settings=None, **values):
        dimensions = STUDIES[study].dimensions
        shape = [len(axes[dimension]) for dimension in dimensions]

        def filled(value, dtype):
            return np.broadcast_to(np.asarray(value, dtype), shape).copy()

        variables = {
            variable.name: (
                dimensions,
                filled(values.get(variable.name, np.nan), float),
                asdict(variable) | {"long_name": variable.title},
            )
            for variable in STUDIES[study].variables
        }
        variables["status"] = (dimensions, filled(status, np.int8))
        attributes = {"study": study, "settings": json.dumps(settings or {})}
        return xr.Dataset(variables, {d: list(axes[d]) for d in dimensions}, attributes)

    return make
