"""Move a run's outputs into place only once they are complete: all of them, or none."""

import contextlib
import itertools
import shutil
import tempfile
from pathlib import Path

from ccrnlib.errors import InputError
from ccrnlib.tools.files.atomic import check_writable, replacing

__all__ = ["check_writable", "publish"]


def publish(staging: Path, out: Path, failed: bool) -> Path:
    """Copy every file from `staging`, and return the folder that got them.

    A failed run replaces nothing: if `out` has an earlier run's files, it goes to `out/failed`.
    If a file cannot be replaced, as when Excel has it open, the run goes to `out/pending/N`.
    """
    names = [path.relative_to(staging) for path in sorted(staging.rglob("*")) if path.is_file()]
    if failed and any((out / name).exists() for name in names):
        out = out / "failed"
    try:
        _replace_all(staging, out, names)
    except InputError as error:
        spare = _unused(out / "pending")
        _replace_all(staging, spare, names)
        raise InputError(
            f"{error} Nothing in {out} was replaced, and this run's outputs are in {spare}."
        ) from None
    return out


def _replace_all(staging: Path, out: Path, names: list[Path]) -> None:
    """On an error or Ctrl-C, undo what was done."""
    with tempfile.TemporaryDirectory() as backups, contextlib.ExitStack() as undo:
        for number, name in enumerate(names):
            backup, target = Path(backups, str(number)), out / name
            with replacing(target) as temporary:
                if target.exists():
                    shutil.copyfile(target, backup)
                shutil.copyfile(staging / name, temporary)
            undo.callback(_restore, backup, target)
        undo.pop_all()


def _restore(backup: Path, target: Path) -> None:
    if not backup.exists():
        target.unlink(missing_ok=True)
        return
    with replacing(target) as temporary:
        shutil.copyfile(backup, temporary)


def _unused(folder: Path) -> Path:
    """The first of folder/1, folder/2, ... that no earlier run has taken."""
    numbered = (folder / str(number) for number in itertools.count(1))
    return next(path for path in numbered if not path.exists())
