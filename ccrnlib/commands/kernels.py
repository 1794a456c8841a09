"""Kernels for papermill, cleared and used again: imports take longer than most quick figures."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from jupyter_core.utils import run_sync


class Kernel(KernelManager):
    """This environment's Python, which a user's own "python3" kernel would otherwise shadow."""

    def __init__(self, folder: str) -> None:
        path = f"{folder}/{uuid.uuid4().hex[:8]}"
        # A private socket file instead of an open port.
        address = {"transport": "ipc", "ip": path} if os.name == "posix" else {}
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
    """As many as are in use at once, with their sockets in `folder`."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.started: list[Kernel] = []
        self.idle: list[Kernel] = []

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Kernel]:
        """A kernel with no variables. One in which anything went wrong is not used again."""
        try:
            kernel = self.idle.pop()
        except IndexError:
            self.started.append(kernel := Kernel(self.folder))
        try:
            yield kernel
            clear = run_sync(kernel.last_client.execute_interactive)
            clear("get_ipython().reset()", silent=True, timeout=60)
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
        self.idle.append(kernel)

    def kill(self) -> None:
        """Safe while other threads use them. Their workers follow by themselves."""
        for kernel in self.started:
            if process := getattr(kernel.provisioner, "process", None):
                with contextlib.suppress(OSError):
                    process.kill()

    def close(self) -> None:
        for kernel in self.started:
            if kernel.has_kernel:
                kernel.shutdown_kernel(now=True)
