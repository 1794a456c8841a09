"""Run a notebook under papermill, in a kernel that is cleared and used again.

A kernel's imports take longer than most quick figures.
"""

import contextlib
import logging
import os
import tempfile
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from jupyter_core.utils import run_sync

from ccrnlib.commands.catalogue import Notebook
from ccrnlib.errors import InputError

MAX_SOCKET_PATH = 100  # bytes; macOS allows 103 and Linux 107, and a kernel adds "-1" to "-5"
RUN = "--IPKernelApp.exec_lines="
# A kernel imports what the notebooks need while its parent is still getting ready.
ARGUMENTS = [
    "--HistoryManager.enabled=False",
    # Python would otherwise spend a twentieth of the run looking for garbage among our imports.
    f"{RUN}__import__('gc').set_threshold(100_000)",
    f"{RUN}__import__('ccrnlib.figures')",
    "--IPKernelApp.log_level=ERROR",
]
# Threads only slow matrices this small, and the other cores have work of their own.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Windows sends Ctrl-C to every process of a console, and each would print a traceback.
OWN_CONSOLE = {"creationflags": 0x08000000} if os.name == "nt" else {}  # CREATE_NO_WINDOW


class Kernel(KernelManager):
    last_client: Any = None

    def client(self, **settings: Any) -> Any:
        """papermill opens one for each notebook, and leaves it to us to close."""
        self.last_client = super().client(**settings)
        return self.last_client


class Kernels(contextlib.ExitStack):
    """A context that owns some kernels and a temporary folder. None of them outlives it."""

    def __init__(self, progress: str) -> None:
        super().__init__()
        self.environment = {"CCRN_PROGRESS": progress} | os.environ | ONE_THREAD
        self.environment.pop("JPY_SESSION_NAME", None)  # it would name our caller's notebook
        self.folder = self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        self.started: list[Any] = []
        self.idle: list[Kernel] = []

    def start(self, modules: Path | None = None) -> Kernel:
        """A new kernel, which can import from the folder `modules`. It gets ready meanwhile."""
        path = Path(self.folder, os.urandom(4).hex())
        # This environment's Python, which a user's own "python3" kernel would otherwise shadow.
        specs = KernelSpecManager(kernel_dirs=[])
        kernel = Kernel(kernel_spec_manager=specs, client_factory=AsyncKernelClient)
        kernel.connection_file = f"{path}.json"
        if os.name == "posix" and len(os.fsencode(path)) <= MAX_SOCKET_PATH:
            kernel.transport, kernel.ip = "ipc", str(path)  # a private file, not a loopback port
        self.started.append(kernel)
        self.callback(kernel.shutdown_kernel, now=True)
        own = [f"{RUN}__import__('sys').path.insert(0, {str(modules)!a})"] if modules else []
        kernel.start_kernel(extra_arguments=ARGUMENTS + own, env=self.environment, **OWN_CONSOLE)
        return kernel

    def execute(self, notebook: Notebook, parameters: dict[str, Any], copy: Path, log: Any) -> str:
        """Run `notebook`, and save it as `copy`. Returns what went wrong, if anything.

        The kernel is not used again if anything went wrong, or if it may have imported the user's
        modules: the next notebook could have others of the same names.
        """
        import papermill  # only now, while the kernels start

        logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report its errors ourselves
        try:
            kernel = self.start(modules) if (modules := notebook.modules) else self.idle.pop()
        except IndexError:
            kernel = self.start()
        try:
            papermill.execute_notebook(
                _unformatted(notebook.path),
                _unformatted(copy),
                parameters,
                kernel_name="python3",
                language="python",
                km=kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=log,
            )
            clear = run_sync(kernel.last_client.execute_interactive)
            clear("get_ipython().reset()", silent=True, timeout=60)
        except papermill.PapermillExecutionError as raised:
            if raised.ename == "InputError":
                raise InputError(raised.evalue) from None
            return f"{raised.ename}: {raised.evalue}"
        except (RuntimeError, TimeoutError):  # nbclient's DeadKernelError is a RuntimeError
            return "its kernel died"
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
        if modules:
            kernel.shutdown_kernel(now=True)
        else:
            self.idle.append(kernel)
        return ""

    def kill(self) -> None:
        """Safe while other threads use them. Their workers follow by themselves."""
        for kernel in self.started:
            with contextlib.suppress(OSError, AttributeError):  # it has ended, or not yet begun
                kernel.provisioner.process.kill()


def _unformatted(path: Path) -> str:
    """papermill takes braces in a path for the place of a parameter."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")
