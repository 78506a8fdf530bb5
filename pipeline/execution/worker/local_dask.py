"""Making a user's code compute its Dask collections in its own thread.

By default Dask would send them to the cluster. That can deadlock, since all of the cluster's
threads may be running cells that wait for those collections.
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
    """Return a context in which Dask uses no cluster. A local scheduler that is set is kept."""
    overruled = [key for key in _LOCAL if _may_use_cluster(dask.config.get(key, None))]
    return dask.config.set({key: _LOCAL[key] for key in overruled})


def _may_use_cluster(setting: Any) -> bool:
    """Return whether Dask might use a cluster, given one of its settings.

    With no setting, Dask looks for a cluster. A scheduler can also be given as a client, or as the
    client's method ``get``.
    """
    if isinstance(setting, str):
        return setting.lower() in ("dask.distributed", "distributed", "p2p")
    return setting is None or isinstance(getattr(setting, "__self__", setting), Client)
