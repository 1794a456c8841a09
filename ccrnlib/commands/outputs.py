"""Put a run's files in place: all of them or none."""

import contextlib
import itertools
import shutil
import tempfile
from pathlib import Path

from ccrnlib.disk import check_writable, replacing
from ccrnlib.errors import InputError


def put_in_place(staging: Path, out: Path, failed: bool) -> Path:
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
        numbered = (out / "pending" / str(number) for number in itertools.count(1))
        spare = next(path for path in numbered if not path.exists())
        try:
            _replace_all(staging, spare, names)
        except InputError:  # as on a full disk
            raise InputError(f"{error} Nothing in {out} was replaced.") from None
        raise InputError(
            f"{error} Nothing in {out} was replaced, and this run's outputs are in {spare}."
        ) from None
    return out


def _replace_all(staging: Path, out: Path, names: list[Path]) -> None:
    """On an error or Ctrl-C, undo what was done. That only renames, so a full disk allows it."""
    check_writable(out)
    with tempfile.TemporaryDirectory("", ".", out) as backups, contextlib.ExitStack() as undo:
        for number, name in enumerate(names):
            backup, target = Path(backups, str(number)), out / name
            with replacing(target) as temporary:
                if existed := target.exists():
                    shutil.copyfile(target, backup)
                shutil.copyfile(staging / name, temporary)
            if existed:
                undo.callback(shutil.move, backup, target.resolve())
            else:
                undo.callback(target.unlink)
        undo.pop_all()
