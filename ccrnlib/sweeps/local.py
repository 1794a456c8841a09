"""Run batches on this machine, with joblib."""

import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool

import joblib
import psutil

from ccrnlib.sweeps.tasks import Batch, Finished, solve_batch


def run_locally(
    batches: Callable[[int], Iterator[Batch]], workers: int, team: str | None = None
) -> Iterator[Finished]:
    """Each batch's rows, as they finish. It ends early if a worker dies: ask again for the rest.

    joblib keeps its workers, with their modules, folder and environment, while `team` is the same.
    """
    if workers == 1:
        yield from map(solve_batch, batches(1))
        return
    search_path = [] if team is None else list(sys.path)
    start = os.getpid(), search_path, team
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_initializer(), initargs=start
    ):
        pool = joblib.Parallel(
            workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    try:
        with _ctrl_c_ignored():
            finished = pool(joblib.delayed(solve_batch)(batch) for batch in batches(workers))
        yield from finished
    except BrokenProcessPool:
        return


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


@functools.cache  # joblib keeps its workers only while the initializer is the same object
def _initializer() -> Callable[..., None]:
    """Nested, so that it is sent whole and runs before a worker's slow import of this package."""

    def start(parent_id: int, search_path: list[str], team: str | None) -> None:
        sys.path[:0] = search_path  # joblib has put the folder where Python started in place of ""
        # The parent stops its workers, also those that joblib starts later in place of others.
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

    return start
