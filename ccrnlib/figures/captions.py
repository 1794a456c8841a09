"""What explains a plot: its legend, its caption, and the warnings that stay in the picture."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ccrnlib.figures import statistics
from ccrnlib.figures.labels import as_text, assignment, setting
from ccrnlib.figures.style import Figure, Size, inches
from ccrnlib.methods import has_proof
from ccrnlib.model import FEASIBLE, Status
from ccrnlib.sweeps.grid import recorded_axes, recorded_scenario

METHODS = {
    "global": "the proven optimum",
    "sca_literal": "the paper's algorithm",
    "sca": "SCA with a pruned search",
    "sca_single": "one run of SCA at the optimum's ρ and decoder",
}
LETTER, LINE = 0.062, 0.15  # inches: the mean width of a letter, and the height of a line of text
RED = "#B00020"


def source_of(data: xr.Dataset) -> str:
    """Which method gave `data`, and whether it was read: "the paper's algorithm, read from ..."."""
    method = data.attrs.get("method", "")
    text = METHODS.get(method, method) or "the results given"
    statuses = set(data["status"].values.flat) if "status" in data else set()
    if method == "global" and statuses - {Status.OPTIMAL, Status.FAILED, Status.OUTAGE, FEASIBLE}:
        text = "the global method, which did not prove every draw optimal"
    is_stored = data.attrs.get("source") == "stored"
    if not has_proof() and (is_stored or method == "global"):  # neither has run your edit
        text = f"{method} on the model as printed, without your edit"
    if FEASIBLE in statuses:  # no method solved a user's scheme
        only_own = statuses <= {FEASIBLE, Status.FAILED, Status.OUTAGE}
        text = "your own designs" if only_own else f"{text} for the paper's schemes"
    if data.attrs.get("constraints"):
        text += f", with the constraints of {data.attrs['constraints']}"
    return f"{text}, read from our stored results" if is_stored else text


def key_of(optimum: xr.Dataset) -> str:
    """What the legend calls the thin lines."""
    method = optimum.attrs.get("method", "global")
    return "Optimum" if method == "global" and has_proof() else as_text(f"By {method}")


def draws_of(data: xr.Dataset) -> str:
    draws = data.sizes.get("realization", 1)
    return f"{draws:,} channel draw{'s' * (draws != 1)}"


def settings_of(data: xr.Dataset) -> str:
    """A sentence that names each setting that is neither a default nor shown by the plot."""
    if not statistics.is_one_sweep(data):
        return ""
    axes, fixed = recorded_axes(data), recorded_scenario(data).changes()
    for axis in axes.values():
        fixed = {k: v for k, v in fixed.items() if not all(k in case for case in axis.values())}
    parts = [assignment(field, value) for field, value in fixed.items()]
    parts += [setting(d, data[d].item()) for d in axes if d in data.coords and not data[d].ndim]
    parts += ["your own channels"] * ("channels" in data.attrs)
    changes = f", with {', '.join(parts)}" if parts else ""
    return f"The fixed settings are the paper's defaults{changes}."


def explain(
    target: Figure | Axes,
    handles: Sequence[Any],
    sentences: Sequence[str],
    data: xr.Dataset,
    optimum: xr.Dataset | None = None,
    size: Size = None,
) -> None:
    """Give a figure of ours, or a user's axes, its legend, its warnings and its caption."""
    shown = [data] if optimum is None else [data, optimum]
    alarms = sorted({part.attrs.get("warning") or "" for part in shown} - {""})
    rates = [part["weighted_sum_rate"] for part in shown if "weighted_sum_rate" in part]
    if failed := sum(int(rate.isnull().sum()) for rate in rates):
        alarms.append(f"{failed:,} solves FAILED; their points are left blank.")
    statuses = data.get("status", xr.DataArray(""))
    if stalled := int((statuses == Status.SOLVER_STALLED).sum()):
        alarms.append(statistics.stall_note(stalled, statuses.size))
    width = target.bbox.width / target.figure.dpi
    alarm = as_text("\n".join(wrapped(sentence, width - 0.2) for sentence in alarms))
    labels = [wrapped(handle.get_label(), min(width, 3.5) - 0.6) for handle in handles]
    blank = [" "] * len(labels)  # for now, since a legend may drop a label that starts with "_"
    if isinstance(target, Axes):
        legend = target.legend(handles, blank, framealpha=1)
        if alarm:
            target.text(0.02, 0.02, alarm, transform=target.transAxes, fontsize=7.5, color=RED)
    else:
        columns = _legend_columns(labels, width)
        spacing = {"columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3, "borderpad": 0}
        legend = target.legend(handles, blank, loc="outside upper center", ncols=columns, **spacing)
        lines = math.ceil(len(labels) / columns) + "".join(labels).count("\n")
        if alarm:
            target.supxlabel(alarm, fontsize=7.5, color=RED)
            lines += 1 + alarm.count("\n")
        _, height = inches(size)  # without one, the axes keep their size
        target.set_figheight(height or target.get_figheight() + LINE * lines)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    root: Any = target.figure.figure  # a user's axes may be in a subfigure
    outages, proven = statistics.outages(data), has_proof() and statistics.outages_are_proven(data)
    note = statistics.outage_note(int(outages.sum()), outages.size, proven)
    root.caption = " ".join(filter(None, [*sentences, settings_of(data), note, *alarms]))


def wrapped(text: str, width: float) -> str:
    """Broken into lines of about `width` inches. Typeset mathematics is left whole."""
    if "$" in text.replace(r"\$", "") or "\n" in text or _width(text) <= width:
        return text
    return textwrap.fill(text, max(8, int(len(text) * width / _width(text))))


def _width(text: str) -> float:
    """In inches, roughly. A Chinese or Japanese character is as wide as two letters."""
    lines = [[unicodedata.east_asian_width(c) in "WF" for c in line] for line in text.split("\n")]
    return LETTER * max(len(wide) + sum(wide) for wide in lines)


def _legend_columns(labels: list[str], width: float) -> int:
    """As many as fit side by side, without an empty one."""
    widths = [0.34 + _width(label) for label in labels]
    # With 4 rows the paper's schemes fill one column, and other keys the next. 3 would mix them.
    for rows in (n for n in range(1, len(labels)) if n != 3):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))  # as matplotlib fills them
        if sum(map(max, columns)) <= width:
            return len(columns)
    return 1
