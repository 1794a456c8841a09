"""What a field, a result or a scheme is called, in a figure and in a table."""

from typing import Any

from ccrnlib.model import LABELS, unit_of

RESULTS = {
    "weighted_sum_rate": "Mean weighted sum-rate (bit/s/Hz)",
    "history": "Mean objective (bit/s/Hz)",
    "r_pr": "Mean primary rate (bit/s/Hz)",
    "r_sr": "Mean secondary rate (bit/s/Hz)",
    "rho": "Mean power split, ρ",
    "outage": "Outages (% of draws)",
}
# A field's meaning, and its symbol. Typeset mathematics would add two fonts and half a second.
FIELDS = {
    "n_eaps": ("Number of EAPs", "K"),
    "eap_antennas": ("Antennas at each EAP", "L"),
    "st_antennas": ("Antennas at the ST", "N"),
    "sr_antennas": ("Antennas at the SR", "M"),
    "p0_dbm": ("Power of each EAP", "P₀"),
    "pp_dbm": ("Power of the PT", "Pₚ"),
    "theta2_db": ("Residual loop interference", "θ²"),
    "eta": ("Harvester's efficiency", "η"),
    "budget_ratio": ("Budget", "C/Cₘₐₓ"),
    "budget_uw": ("Budget", "C"),
    "c1": ("Primary weight", "c₁"),
    "c2": ("Secondary weight", "c₂"),
    "c3": ("Price of energy", "c₃"),
    "c4": ("Price of relaying", "c₄"),
    "sensitivity_dbm": ("Sensitivity of the harvester", "Pₛₑₙₛ"),
    "d_sp_m": ("Distance from the ST to the PR", "dₛₚ"),
    "d_ss_m": ("Distance from the ST to the SR", "dₛₛ"),
    "min_r_pr": ("Floor on the primary rate", "Rₘᵢₙ"),
}


def axis_label(name: str) -> str:
    """For matplotlib: "Power of each EAP, P₀ (dBm)"."""
    if name in FIELDS:
        meaning, symbol = FIELDS[name]
        return _with_unit(f"{meaning}, {symbol}", name)
    if name == "iteration":
        return "SCA iteration"
    return RESULTS.get(name, _with_unit(as_text(name), name))


def draws_label(name: str) -> str:
    """For an axis that shows single draws, not their mean: "Primary rate (bit/s/Hz)"."""
    label = axis_label(name).removeprefix("Mean ")
    return label[0].upper() + label[1:] if name in RESULTS else label


def heading(name: str) -> str:
    """For a table: "P₀ (dBm)"."""
    if name in ("scheme", "example", "iteration"):
        return name.capitalize()
    return _with_unit(FIELDS[name][1] if name in FIELDS else name, name)


def entry(name: str, label: Any) -> str:
    """One label along the dimension `name`, as plain text."""
    if name == "scheme":
        return LABELS.get(label, str(label))
    return label if isinstance(label, str) else f"{label:.4g}"


def setting(name: str, label: Any) -> str:
    """A point along the dimension `name`, as plain text: "P₀ = 20 dBm". Words stand alone."""
    if isinstance(label, str):
        return entry(name, label)
    if name == "example":
        return f"Example {label:g}"
    return assignment(name, label)


def assignment(name: str, value: Any) -> str:
    """A field with its value, as plain text: "η = 0.8", or "relaying = decoders"."""
    symbol = FIELDS[name][1] if name in FIELDS else name
    shown = f"{value:.4g}" if isinstance(value, float) else value
    return f"{symbol} = {shown} {unit_of(name)}".rstrip()


def as_text(label: object) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    return str(label).replace("$", r"\$")


def _with_unit(text: str, name: str) -> str:
    unit = unit_of(name)
    return f"{text} ({unit})" if unit else text
