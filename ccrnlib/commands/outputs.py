"""Put a run's files in place: all of them or none, and only those that have changed."""

import contextlib
import filecmp
import itertools
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ccrnlib.errors import InputError
from ccrnlib.files.atomic import replacing
from ccrnlib.published import read_means
from ccrnlib.published.agreement import compare_means

SIDE_COLUMNS = 0.01  # designs that tie on the weighted sum-rate can split it differently
SHADES = 16  # of 255, in a pixel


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


def drop_unchanged(staging: Path, out: Path, names: Iterable[str]) -> None:
    """Delete from `staging` the files that `out` has already, up to noise: a clone stays clean."""
    for name in names:
        new, old = staging / name, out / name
        if new.suffix not in (".csv", ".png") or not old.is_file() or not _same(new, old):
            continue
        new.unlink()
        # A PDF is the same drawing as its PNG.
        if new.suffix == ".png" and old.with_suffix(".pdf").is_file():
            new.with_suffix(".pdf").unlink(missing_ok=True)


def _same(new: Path, old: Path) -> bool:
    try:
        if filecmp.cmp(new, old, shallow=False):
            return True
        return _same_table(new, old) if new.suffix == ".csv" else _same_picture(new, old)
    except (InputError, OSError, ValueError, SyntaxError):  # a damaged file is worth replacing
        return False


def _same_table(new: Path, old: Path) -> bool:
    means, old_means = read_means(new), read_means(old)
    if means is not None and (old_means is None or not compare_means(means, old_means).agrees):
        return False
    table, old_table = pd.read_csv(new), pd.read_csv(old)
    if list(table) != list(old_table) or len(table) != len(old_table):
        return False
    numbers = [column for column in table if table[column].dtype.kind in "if"]
    if not table.drop(columns=numbers).equals(old_table.drop(columns=numbers)):
        return False
    numbers = [column for column in numbers if not column.startswith("rho")]  # ρ can be tied
    allowed = 1e-6 if means is None else SIDE_COLUMNS
    return np.allclose(table[numbers], old_table[numbers].astype(float), 0, allowed, equal_nan=True)


def _same_picture(new: Path, old: Path) -> bool:
    """Noise can move a marker or a line by one pixel, and no more."""
    from matplotlib.image import imread
    from scipy.ndimage import maximum_filter, minimum_filter

    first, second = imread(new), imread(old)
    if first.shape != second.shape:
        return False
    for one, other in ((first, second), (second, first)):
        darker = minimum_filter(other, 3, axes=(0, 1)) - one
        lighter = one - maximum_filter(other, 3, axes=(0, 1))
        if max(darker.max(), lighter.max()) > SHADES / 255:
            return False
    return True
