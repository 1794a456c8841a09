"""Run batches in this process, on local workers, or on dask.distributed.

Rows come back through the pool or the scheduler, never through files.
"""

import asyncio
import contextlib
import ctypes
import functools
import os
import pkgutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

import psutil
from joblib.externals import loky

from ccrnlib import fingerprint
from ccrnlib.errors import InputError, SolveError
from ccrnlib.sweeps.tasks import Batch, Finished, solve_batch
from ccrnlib.version import __version__

TIMEOUT = 5  # seconds for a scheduler to answer at first
PATIENCE = 20  # and in mid-run, when it may be busy and there is more to lose
IDLE_SECONDS = 300  # for which local workers wait for the next sweep
# A call that travels by name. A function of ours would go as bytecode, and crash another Python.
_FINGERPRINT = pkgutil.resolve_name, "ccrnlib.fingerprint:CODE"
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"

Batches = Callable[[int], Iterator[Batch]]  # given the number of workers


def run_locally(batches: Batches, workers: int, team: str | None = None) -> Iterator[Finished]:
    """Each batch's rows, as they finish. It ends early if a worker dies: ask again for the rest."""
    if workers == 1:
        yield from map(solve_batch, batches(1))
        return
    pool = local_pool(workers, team)
    try:
        yield from _completed(batches, pool, lambda: workers)
    except BaseException as error:  # Ctrl-C too
        local_pool.cache_clear()
        with contextlib.suppress(AttributeError):  # loky would trip over batches not yet sent
            pool._work_ids.queue.clear()
        pool.shutdown(kill_workers=True)
        if not isinstance(error, futures.BrokenExecutor):
            raise


def run_on_cluster(batches: Batches, client: Any) -> Iterator[Finished]:
    """The same on dask, whose scheduler first repeats what a dead worker held."""
    import distributed

    known: dict[str, int] | None = None

    def threads() -> int:
        """Workers come and go. The first is checked before it gets a batch that might crash it."""
        nonlocal known
        present = client.nthreads(callback_timeout=PATIENCE)
        if joined := present.keys() - (known or {}):
            _check_workers(client, list(joined))
        if not present and known != {}:
            print("ccrnlib: the scheduler has no workers; waiting for one...", file=sys.stderr)
        known = present
        return sum(present.values())

    try:
        yield from _completed(batches, client.get_executor(pure=False), threads)
    except distributed.KilledWorker:
        return
    except (futures.CancelledError, OSError, ImportError, AttributeError, RuntimeError) as error:
        raise SolveError(
            f"The dask scheduler stopped answering, or could not run a batch ({error!r}). "
            "Finished work is in the store, if there is one."
        ) from None


def _completed(
    batches: Batches, pool: futures.Executor, workers: Callable[[], int]
) -> Iterator[Finished]:
    """Keep three batches ready for each worker. Once all are in, no worker is needed."""
    waiting = batches(workers() or 1)
    batch, pending = next(waiting, None), set[futures.Future]()
    while batch or pending:
        room = 3 * workers()
        while batch and len(pending) < room:
            # As an argument, dask would search every entry of the batch for tasks.
            pending.add(pool.submit(functools.partial(solve_batch, batch)))
            batch = next(waiting, None)
        if not pending:
            time.sleep(0.05)
        done, pending = futures.wait(pending, 0.5, futures.FIRST_COMPLETED)
        yield from (future.result() for future in done)


@functools.lru_cache(maxsize=1)
def local_pool(workers: int, team: str | None) -> loky.ProcessPoolExecutor:
    """Its workers stay, with their modules, folder and environment, while `team` is the same."""

    # Nested, so that they are sent whole and run before a worker's slow import of this package.
    def start(parent_id: int, search_path: list[str]) -> None:
        sys.path[:0] = search_path  # loky has put the folder where Python started in place of ""
        # The parent stops its workers, also those that start later in place of others.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=exit_with, args=(parent_id,), daemon=True).start()

    def exit_with(parent_id: int) -> None:
        """A parent that is killed outright cannot stop its workers, so each watches for that."""
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        finally:
            os._exit(1)

    arguments = os.getpid(), [] if team is None else list(sys.path)
    pool = loky.ProcessPoolExecutor(
        workers, timeout=IDLE_SECONDS, initializer=start, initargs=arguments, env=_ONE_THREAD
    )
    with _ctrl_c_ignored():
        pool.submit(int)  # the first task starts the workers
    return pool


@contextlib.contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """Workers started meanwhile inherit this, so Ctrl-C cannot catch them as Python starts."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":  # where a console's flag is inherited, and a handler is not
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
            stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, None, False)
        elif threading.current_thread() is threading.main_thread():  # no other may set a handler
            previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, previous or signal.SIG_DFL)
        yield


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
                with futures.ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop
                    thread.submit(asyncio.run, _greet(distributed, address)).result()
                client = distributed.Client(address, timeout=TIMEOUT, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No dask scheduler answers at {client} ({str(error) or 'timed out'}). "
                    "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
                ) from None
            stack.callback(_close, client)
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client is {client!r}, but must be a dask Client or an address.")
        try:  # the scheduler unpickles every batch, so it needs this package too
            client.nthreads(callback_timeout=TIMEOUT)
            client.run_on_scheduler(*_FINGERPRINT, callback_timeout=3 * PATIENCE)
        except ImportError as error:
            raise InputError(
                f"The dask scheduler cannot import ccrnlib, or has an older release ({error}). "
                f"Install ccrnlib {__version__} there too."
            ) from None
        except (OSError, RuntimeError, AttributeError) as error:
            raise InputError(f"The dask scheduler does not answer ({error!r}).") from None
        yield client


async def _greet(distributed: Any, address: str) -> None:
    """dask's own timeout would wait for ever on a port that is open and silent."""
    security = distributed.Security().get_connection_args("client")
    connection = distributed.comm.connect(address, **security)
    await (await asyncio.wait_for(connection, TIMEOUT)).close()


def _close(client: Any) -> None:
    with contextlib.suppress(TimeoutError):  # a frozen scheduler takes no leave
        client.close(timeout=TIMEOUT)


def _check_workers(client: Any, addresses: list[str]) -> None:
    """One that is busy or has just died is passed over: each batch checks its worker too."""
    try:
        versions = client.run(
            *_FINGERPRINT, workers=addresses, on_error="return", callback_timeout=PATIENCE
        )
    except TimeoutError:
        return
    for address, version in versions.items():
        if isinstance(version, ImportError):  # earlier releases have no ccrnlib.fingerprint
            found = f"an older release of ccrnlib, or none that it can import ({version})"
        elif isinstance(version, str) and version != fingerprint.CODE:
            found = f"ccrnlib {version}"
        else:
            continue
        raise InputError(
            f"The worker at {address} has {found}, but this process has {fingerprint.CODE}. "
            "Install the same version on both, and restart the worker."
        )
