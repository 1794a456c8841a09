"""A process's peak memory."""

import re
import sys
from pathlib import Path

import psutil


def peak_bytes(process=None):
    """`resource` would count the parent's peak too. macOS tells only the present size."""
    process = process or psutil.Process()
    if sys.platform == "linux":
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
    memory = process.memory_info()
    return getattr(memory, "peak_wset", memory.rss)
