"""Helpers for the tests that start real processes, all on this machine."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
from joblib.externals import loky

import ccrnlib as cc

CCRN = [sys.executable, "-m", "ccrnlib"]


@contextlib.contextmanager
def started(command, log, **options):
    """A process in its own group, as a shell would start it. All of it is killed at the end."""
    if os.name == "posix":
        options["start_new_session"] = True
        # A script's background job ignores Ctrl-C, and its children would inherit that.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with log.open("wb") as output:
        words = [str(word) for word in command]
        process = subprocess.Popen(words, stdout=output, stderr=output, **options)
        try:
            yield process
        finally:
            for member in family(process):
                with contextlib.suppress(psutil.Error):
                    member.kill()
            process.wait()


def family(process):
    if process.poll() is not None:
        return []
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def alive(member):
    with contextlib.suppress(psutil.Error):
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    return False


def wait_for(condition, seconds=180):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def stored_rows(folder):
    return sum(path.read_bytes().count(b'{"realization"') for path in folder.glob("*.rows"))


def with_failing_hd(folder):
    """An environment in which every new Python process fails to solve HD."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(
        "import ccrnlib.methods as methods\n"
        "real = methods.solve_global\n"
        "methods.solve_global = lambda r, s: 1 / 0 if r.scheme == 'hd' else real(r, s)\n",
        encoding="utf-8",
    )
    paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def start_only(monkeypatch, *numbers):
    """The next local pools get these numbers of workers. Each one costs a second to start."""
    real, left = loky.ProcessPoolExecutor, iter(numbers)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", lambda _, **given: real(next(left), **given))


def dying_once(marker):
    """A user's scheme, HD, that kills its worker the first time that it meets one certain draw."""
    fatal = cc.Scenario().draw(2).g_sp

    def dying(network):
        if (network.g_sp == fatal).all() and not marker.exists():
            marker.touch()
            os._exit(1)
        return cc.solve(network, "hd").design

    return dying
