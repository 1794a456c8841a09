"""Move a run's outputs into place only once they are complete."""

import shutil
from pathlib import Path

from ccrnlib.files.atomic import replacing


def publish(staging: Path, out: Path, failed: bool) -> Path:
    """Copy every file from `staging`, each atomically, and return the folder that got them.

    A failed run replaces nothing: if `out` has an earlier run's files, it goes to `out/failed`.
    """
    names = [path.relative_to(staging) for path in sorted(staging.rglob("*")) if path.is_file()]
    if failed and any((out / name).exists() for name in names):
        out = out / "failed"
    for name in names:
        with replacing(out / name) as temporary:
            shutil.copyfile(staging / name, temporary)
    return out


def check_writable(out: Path) -> None:
    """Find out before the work, not after it."""
    with replacing(probe := out / ".writable") as temporary:
        temporary.touch()
    probe.unlink(missing_ok=True)
