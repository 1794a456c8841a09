"""Leave a committed file alone if the new one differs only by noise: a clone stays clean."""

import filecmp
from pathlib import Path

import numpy as np
import pandas as pd

from ccrnlib.errors import InputError
from ccrnlib.published import read_means
from ccrnlib.published.agreement import compare_means
from ccrnlib.tools.cli.notebooks import Outcome

SIDE_COLUMNS = 0.01  # designs that tie on the weighted sum-rate can split it differently
SHADES = 16  # of 255, in a pixel


def drop_unchanged(staging: Path, out: Path, outcome: Outcome) -> None:
    """Delete from `staging` those of the notebook's files that `out` has already."""
    for name in outcome.files:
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
