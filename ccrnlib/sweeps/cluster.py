"""Run batches on dask.distributed. Rows come back through the scheduler, not through files."""

import asyncio
import contextlib
import itertools
import pkgutil
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from ccrnlib import fingerprint
from ccrnlib.errors import InputError, SolveError
from ccrnlib.sweeps.tasks import Batch, Finished, solve_batch
from ccrnlib.version import __version__

TIMEOUT = 5  # seconds for a scheduler to answer at first
PATIENCE = 20  # and in mid-run, when it may be busy and there is more to lose
# A call that travels by name. A function of ours would go as bytecode, and crash another Python.
_FINGERPRINT = pkgutil.resolve_name, "ccrnlib.fingerprint:CODE"


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A client whose scheduler answers, from a client or a scheduler's address."""
    try:
        import distributed
    except ImportError:
        raise InputError('A cluster needs dask: pip install ".[cluster]" in the clone.') from None
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                address = distributed.comm.normalize_address(client)
                with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop
                    thread.submit(asyncio.run, _greet(address)).result()
                client = distributed.Client(address, timeout=TIMEOUT, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No dask scheduler answers at {client} ({str(error) or 'timed out'}). "
                    "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
                ) from None
            stack.callback(_close, client)
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client is {client!r}, but must be a dask Client or an address.")
        _check_scheduler(client)
        yield client


def run_on_cluster(batches: Callable[[int], Iterator[Batch]], client: Any) -> Iterator[Finished]:
    """Each batch's rows, as they finish. The scheduler repeats what a dead worker held."""
    import distributed

    waiting = None
    pending: list[Any] = []
    checked: set[str] = set()
    try:
        while True:
            threads = client.nthreads(callback_timeout=PATIENCE)  # workers come and go
            if threads.keys() - checked:
                _check_workers(client, list(threads.keys() - checked))
                checked.update(threads)
            size = sum(threads.values())
            if not size:  # check the first worker before it gets a batch, which might crash it
                time.sleep(0.05)
                continue
            if waiting is None:
                waiting = batches(size)
            for batch in itertools.islice(waiting, max(4 * size - len(pending), 0)):
                pending.append(client.submit(solve_batch, batch, pure=False))
            if not pending:
                return
            time.sleep(0.05)
            for future in [future for future in pending if future.done()]:
                try:
                    yield client.sync(client.gather, future, callback_timeout=TIMEOUT)
                except TimeoutError:
                    break  # see whether the scheduler still answers, and then try again
                except distributed.KilledWorker:
                    pass  # the caller asks again
                except (ImportError, AttributeError, TypeError, RuntimeError):
                    _check_workers(client, None)  # one with other code may have just joined
                    raise
                pending.remove(future)
    except (CancelledError, OSError, AttributeError, RuntimeError) as error:
        raise SolveError(
            f"The dask scheduler stopped answering, or could not run a batch ({error!r}). "
            "Finished work is in the store, if there is one."
        ) from None
    finally:
        pending.clear()


async def _greet(address: str) -> None:
    """dask's own timeout would wait for ever on a port that is open and silent."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    connection = distributed.comm.connect(address, **security)
    await (await asyncio.wait_for(connection, TIMEOUT)).close()


def _close(client: Any) -> None:
    with contextlib.suppress(TimeoutError):  # a frozen scheduler takes no leave
        client.close(timeout=TIMEOUT)


def _check_scheduler(client: Any) -> None:
    """It unpickles every batch, so it needs this package too."""
    try:
        threads = client.nthreads(callback_timeout=TIMEOUT)
        client.run_on_scheduler(*_FINGERPRINT, callback_timeout=3 * PATIENCE)
    except ImportError as error:
        raise InputError(
            f"The dask scheduler cannot import ccrnlib, or has an older release ({error}). "
            f"Install ccrnlib {__version__} there too."
        ) from None
    except (OSError, RuntimeError, AttributeError) as error:
        raise InputError(f"The dask scheduler does not answer ({error!r}).") from None
    if not threads:
        print("ccrnlib: the scheduler has no workers yet; waiting for one...", file=sys.stderr)


def _check_workers(client: Any, addresses: list[str] | None) -> None:
    """One that is busy or has just died is passed over: each batch checks its worker too."""
    try:
        versions = client.run(
            *_FINGERPRINT, workers=addresses, on_error="return", callback_timeout=PATIENCE
        )
    except TimeoutError:
        return
    for address, version in versions.items():
        if isinstance(version, ImportError):  # releases up to 1.1.0 have no ccrnlib.tools
            found = f"an older release of ccrnlib, or none that it can import ({version})"
        elif isinstance(version, str) and version != fingerprint.CODE:
            found = f"ccrnlib {version}"
        else:
            continue
        raise InputError(
            f"The worker at {address} has {found}, but this process has {fingerprint.CODE}. "
            "Install the same version on both, and restart the worker."
        )
