"""Kernels for papermill, cleared and used again: imports take longer than most quick figures."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from jupyter_core.utils import run_sync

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
# Windows sends Ctrl-C to every process of a console, and each would print a traceback.
OWN_CONSOLE = {"creationflags": 0x08000000} if os.name == "nt" else {}  # CREATE_NO_WINDOW


class Kernel(KernelManager):
    """This environment's Python, which a user's own "python3" kernel would otherwise shadow."""

    def __init__(self, path: Path) -> None:
        address = {}  # a port on the loopback interface
        if os.name == "posix" and len(os.fsencode(path)) <= MAX_SOCKET_PATH:
            address = {"transport": "ipc", "ip": str(path)}  # a private socket file
        super().__init__(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            client_factory=AsyncKernelClient,
            connection_file=f"{path}.json",
            **address,
        )
        self.last_client: Any = None

    def client(self, **settings: Any) -> Any:
        """papermill opens one for each notebook, and leaves it to us to close."""
        self.last_client = super().client(**settings)
        return self.last_client


class Kernels:
    """A context that owns some kernels and a temporary folder. None of them outlives it."""

    def __init__(self, environment: dict[str, str]) -> None:
        # Threads only slow matrices this small, and the other cores have work of their own.
        one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self.environment = os.environ | one_thread | environment
        self.environment.pop("JPY_SESSION_NAME", None)  # it would name our caller's notebook
        self.started: list[Kernel] = []
        self.idle: list[Kernel] = []

    def __enter__(self) -> Self:
        self._temporary = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        return self

    def __exit__(self, *raised: object) -> None:
        for kernel in self.started:
            if kernel.has_kernel:
                kernel.shutdown_kernel(now=True)
        self._temporary.cleanup()

    def start(self, modules: Path | None = None) -> Kernel:
        """A new kernel, which can import from the folder `modules`. It gets ready meanwhile."""
        kernel = Kernel(self.folder / os.urandom(4).hex())
        self.started.append(kernel)
        own = [f"{RUN}__import__('sys').path.insert(0, {str(modules)!a})"] if modules else []
        kernel.start_kernel(extra_arguments=ARGUMENTS + own, env=self.environment, **OWN_CONSOLE)
        return kernel

    @contextlib.contextmanager
    def borrow(self, modules: Path | None) -> Iterator[Kernel]:
        """A kernel with no variables.

        It is not used again if anything went wrong, or if it may have imported the user's
        `modules`: the next notebook could have others of the same names.
        """
        try:
            kernel = self.start(modules) if modules else self.idle.pop()
        except IndexError:
            kernel = self.start()
        try:
            yield kernel
            clear = run_sync(kernel.last_client.execute_interactive)
            clear("get_ipython().reset()", silent=True, timeout=60)
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
        if modules:
            kernel.shutdown_kernel(now=True)
        else:
            self.idle.append(kernel)

    def kill(self) -> None:
        """Safe while other threads use them. Their workers follow by themselves."""
        for kernel in self.started:
            process = getattr(kernel.provisioner, "process", None)
            if process is not None:
                with contextlib.suppress(OSError):
                    process.kill()
