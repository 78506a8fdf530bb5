"""Making a user's code compute its Dask collections in its own thread.

Left alone, Dask sends them to the cluster, whose threads may all be waiting for that very code.
"""

from typing import Any

import dask.config
from distributed import Client

_LOCAL = {
    "scheduler": "synchronous",
    "array.rechunk.method": "tasks",
    "dataframe.shuffle.method": "tasks",
}


def dask_kept_local() -> dask.config.set:
    """Return a context in which Dask uses no cluster. A choice of a local scheduler stays."""
    overruled = [key for key in _LOCAL if _may_use_cluster(dask.config.get(key, None))]
    return dask.config.set({key: _LOCAL[key] for key in overruled})


def _may_use_cluster(setting: Any) -> bool:
    """Without a setting, Dask looks for a cluster. A scheduler may be a client, or its ``get``."""
    if isinstance(setting, str):
        return setting.lower() in ("dask.distributed", "distributed", "p2p")
    return setting is None or isinstance(getattr(setting, "__self__", setting), Client)
