"""One style for every figure, and the plot that most of them are."""

import io
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ccrnlib.errors import InputError
from ccrnlib.figures.tables import mean_and_margin
from ccrnlib.files.atomic import replacing
from ccrnlib.model.scenario import unit_of
from ccrnlib.model.schemes import LABELS

MAX_PANELS = 24
# Okabe and Ito's colours. ZF's marker is hollow and larger, since it often lies on the proposed.
STYLES: dict[str, dict[str, Any]] = {
    "fd_proposed": {"color": "#0072B2", "marker": "o", "ls": "-", "ms": 4},
    "fd_zf": {"color": "#D55E00", "marker": "s", "ls": (0, (3, 3)), "ms": 7.5, "mfc": "none"},
    "fd_noncoop": {"color": "#009E73", "marker": "^", "ls": "-.", "ms": 5.5},
    "hd": {"color": "#222222", "marker": "x", "ls": ":", "ms": 5.5},
}
OTHERS = (("#CC79A7", "D"), ("#E69F00", "v"), ("#56B4E9", "P"))  # for users' own schemes
NAMES = {
    "weighted_sum_rate": "Mean weighted sum-rate (bit/s/Hz)",
    "history": "Mean objective (bit/s/Hz)",
    "r_pr": "Mean primary rate (bit/s/Hz)",
    "r_sr": "Mean secondary rate (bit/s/Hz)",
    "iteration": "SCA iteration",
    "n_eaps": "Number of EAPs, $K$",
    "eap_antennas": "Antennas at each EAP, $L$",
    "p0_dbm": "Power of each EAP, $P_0$",
    "pp_dbm": "Power of the PT, $P_p$",
    "theta2_db": r"Residual loop interference, $\theta^2$",
    "budget_ratio": r"Budget, $C/C_{\max}$",
    "budget_uw": "Budget, $C$",
}


def canvas(
    columns: int = 1, rows: int = 1, size: tuple[float, float] | None = None, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its flat array of axes. It sets matplotlib's style to ours."""
    extra = {"pdf.fonttype": 42, "grid.color": "0.9", "lines.markeredgewidth": 1.1}
    sns.set_theme("paper", "whitegrid", font="DejaVu Sans", rc=extra)
    figure = Figure(size or (1.9 + 3.3 * columns, 0.9 + 2.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def curves(
    data: xr.Dataset, x: str, y: str = "weighted_sum_rate", *, xlabel: str = "", log: bool = False
) -> Figure:
    """Each scheme's mean of `y` against `x`, with a panel for each value of any other dimension."""
    mean, margin = mean_and_margin(data[y])
    others = [str(dim) for dim in mean.dims if dim not in (x, "scheme")]
    panels = list(itertools.product(*(mean[dim].values.tolist() for dim in others)))
    check_panels(len(panels))
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    figure, axes = canvas(columns, math.ceil(len(panels) / columns), sharey=True)
    if mean[x].dtype.kind in "if":
        mean, margin = mean.sortby(x), margin.sortby(x)
    positions = [as_text(v) if isinstance(v, str) else v for v in mean[x].values.tolist()]
    for ax, panel in zip(axes, panels, strict=False):
        for scheme, style in styles(mean["scheme"].values).items():
            at = dict(zip(others, panel, strict=True)) | {"scheme": scheme}
            middle, half = mean.sel(at).values, margin.sel(at).values
            ax.plot(positions, middle, markevery=1 + len(middle) // 25, clip_on=False, **style)
            ax.fill_between(
                positions, middle - half, middle + half, fc=style["color"], alpha=0.15, lw=0
            )
        ax.spines[:].set_zorder(1)  # under a curve that lies at 0
        title = "; ".join(map(_setting, others, panel))
        ax.set(xlabel=xlabel or label_of(x), title=title, xscale="log" if log else ax.get_xscale())
        if mean[x].dtype.kind == "i" and not log:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for ax in axes[::columns]:
        ax.set_ylabel(label_of(y))
    for ax in axes[len(panels) :]:
        ax.set_visible(False)
    axes[0].set_ylim(bottom=0)
    annotate(figure, axes[0], data, "bands are 95% intervals of the mean")
    return figure


def draw_spread(ax: Axes, values: xr.DataArray) -> None:
    """For each scheme, realization 0 as a marker, and beside it a box of all the draws."""
    for place, (scheme, style) in enumerate(styles(values["scheme"].values).items()):
        draws = values.sel(scheme=scheme).values
        style.update(ls="none", ms=7, clip_on=False)
        ax.plot(place - 0.2, draws[0], **style)
        line = {"color": style["color"]}
        parts: dict[str, Any] = {
            f"{part}props": line for part in ("box", "whisker", "cap", "median")
        }
        ax.boxplot(draws, positions=[place + 0.15], widths=0.3, whis=(5, 95), sym="", **parts)
    ax.set(xticks=[], xlim=(-0.6, values.sizes["scheme"] - 0.4))


def check_panels(number: int) -> None:
    if number > MAX_PANELS:
        raise InputError(f"The plot would have {number} panels, past the limit of {MAX_PANELS}.")


def styles(schemes: Sequence[str] | np.ndarray) -> dict[str, dict[str, Any]]:
    """Each scheme's label, colour, marker and dashes, as keywords for `Axes.plot`."""
    spare = ({"color": colour, "marker": m, "ms": 5} for colour, m in itertools.cycle(OTHERS))
    return {
        name: (STYLES.get(name) or next(spare)) | {"label": as_text(LABELS.get(name, name))}
        for name in map(str, schemes)
    }


def annotate(figure: Figure, legend_from: Axes, data: xr.Dataset, remark: str) -> None:
    """The legend above the axes, and the method, draws and failures below them."""
    handles, labels = legend_from.get_legend_handles_labels()
    columns = 2 if figure.get_figwidth() < 6 and len(labels) > 4 else 4 + (len(labels) == 5)
    figure.legend(
        handles, labels, loc="outside upper center", ncols=columns, frameon=False, columnspacing=1.2
    )
    method = {"global": "Global optimum", "sca_single": "SCA"}.get(data.method, data.method)
    failed = int(data["weighted_sum_rate"].isnull().sum())
    warning = f"\n{failed} solves FAILED; their points are left blank." * (failed > 0)
    text = f"{as_text(method)}, {data.sizes['realization']} draws; {remark}.{warning}"
    figure.supxlabel(text, fontsize=7.5, color="#B00020" if failed else "0.3")


def label_of(name: str) -> str:
    unit = unit_of(name)
    return NAMES.get(name, as_text(name)) + f" ({unit})" * bool(unit)


def as_text(label: object) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    return str(label).replace("$", r"\$")


def png_of(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """As PDF and PNG, without dates, so that the same data give the same bytes."""
    with replacing(folder / f"{name}.pdf") as temporary:
        figure.savefig(temporary, metadata={"CreationDate": None})
    with replacing(folder / f"{name}.png") as temporary:
        temporary.write_bytes(png_of(figure, dpi=170))


def _setting(name: str, value: Any) -> str:
    if isinstance(value, str):
        return as_text(value)
    return f"{NAMES.get(name, as_text(name))} = {value:g} {unit_of(name)}".rstrip()
