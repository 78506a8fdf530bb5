"""Using an existing cluster, given its scheduler's address or file, or the caller's client."""

import asyncio
import json
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Client, Security, connect
from distributed.versions import VersionMismatchWarning

from efsbp.errors import InputError
from pipeline.execution.clusters.pool import ClusterError, Pool, quiet_dask

_CONNECT_SECONDS = 5


def client_pool(client: Client) -> Pool:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError("client must be an open, synchronous distributed.Client, or None")
    # An adaptive cluster grows only while over five seconds of tasks wait for each thread.
    adaptive = getattr(client.cluster, "_adaptive", None) is not None
    waiting = f"Waiting for a worker to join the scheduler at {client.scheduler.address}."
    return Pool(client, waiting, depth=12 if adaptive else 2)


@contextmanager
def scheduler_pool(given: str) -> Iterator[Pool]:
    address = _address(given)
    with quiet_dask():
        try:
            # A Client that fails to start can hang on being collected, so test the address first.
            with ThreadPoolExecutor() as thread:
                thread.submit(asyncio.run, _test_connection(address)).result()
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address, timeout=2 * _CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = str(error) or "it did not answer"
            raise ClusterError(
                f"cannot reach a Dask scheduler at {address} ({cause}). "
                "Check that `dask scheduler` runs there, and the address that it printed."
            ) from None
        try:
            yield client_pool(client)
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_SECONDS)


async def _test_connection(address: str) -> None:
    connecting = connect(address, _CONNECT_SECONDS, **Security().get_connection_args("client"))
    (await asyncio.wait_for(connecting, _CONNECT_SECONDS + 1)).abort()


def _address(given: str) -> str:
    """Return the scheduler's address, given either that or a scheduler file.

    The file is read here, because Dask would wait for ever for one that is missing.
    """
    if not os.path.isfile(given) and ":" in given:
        return given
    try:
        return str(json.loads(Path(given).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{given} is neither an address, like tcp://HOST:8786, nor a file written by "
            "`dask scheduler --scheduler-file`."
        ) from None
