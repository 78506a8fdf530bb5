"""Making a user's code compute its Dask collections in its own thread.

Left alone, Dask sends them to the cluster, whose threads may all be waiting for that very code.
Dask's settings belong to the whole process, which may be the user's own. So none is changed: the
threads of the user's code get other answers when they look them up.
"""

from functools import cache, wraps
from typing import Any

import dask.config
from distributed import Client

from pipeline.execution.user_threads import in_user_code

_LOCAL = {
    "scheduler": "synchronous",
    "array.rechunk.method": "tasks",
    "dataframe.shuffle.method": "tasks",
}


@cache
def keep_dask_local() -> None:
    look_up = dask.config.get

    @wraps(look_up)
    def get(key: str, *arguments: Any, **keywords: Any) -> Any:
        if key in _LOCAL and in_user_code() and _may_use_cluster(look_up(key, None)):
            return _LOCAL[key]
        return look_up(key, *arguments, **keywords)

    dask.config.get = get


def _may_use_cluster(setting: Any) -> bool:
    """Without a setting, Dask looks for a cluster. A scheduler may be a client, or its ``get``."""
    if isinstance(setting, str):
        return setting.lower() in ("dask.distributed", "distributed", "p2p")
    return setting is None or isinstance(getattr(setting, "__self__", setting), Client)
