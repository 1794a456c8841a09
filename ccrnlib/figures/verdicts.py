"""Judge a notebook's claims twice: by the paper's algorithm, and at the optimum."""

import math

import xarray as xr

from ccrnlib import edits, paper, published
from ccrnlib.figures.labels import setting
from ccrnlib.figures.tables import source
from ccrnlib.paper.criteria import REPRODUCED, Claim, Verdict, judge
from ccrnlib.paper.rulings import Ruling, Side
from ccrnlib.paper.settings import NUMBERS
from ccrnlib.published.choices import ALTERNATIVES, alternatives_tried

Draws = xr.Dataset | None


def judge_claims(
    name: str, claims: list[Claim], own: xr.Dataset, algorithm: Draws, optimum: Draws
) -> list[Ruling]:
    """The verdicts of the notebook `name`.

    `own` is the sweep that the notebook was asked for. `algorithm` is None if the paper's algorithm
    was neither run nor stored, and `optimum` is None if the model has no proof.
    """
    why_not = "not run at these settings" if published.has_sca_draws(name) else "not yet run"
    # We tried the alternatives only on our own claims, with the problem and the code as shipped.
    is_ours = "channels" not in own.attrs and not edits.edited("subproblems", "search")
    is_whole = is_ours and optimum and algorithm and paper.is_whole_figure(name, algorithm)
    tried = paper.figure(NUMBERS[name]).claims if is_whole else []
    is_other = own.attrs.get("method", "global") not in ("global", "sca_literal", "sca_single")
    rulings = []
    for claim in claims:
        found = judge(claim, own)
        by_algorithm = _side(claim, algorithm, own, found)
        margin = min(abs(found.low - claim.threshold), abs(found.high - claim.threshold))
        ruling = Ruling(
            claim.text,
            claim.criterion,
            claim.inferred,
            by_algorithm,
            at_optimum=None if claim.about_sca else _side(claim, optimum, own, found),
            by_other=_side(claim, own, own, found) if is_other else None,
            no_algorithm="" if algorithm else why_not,
            warning=algorithm.attrs.get("warning", "") if algorithm else "",
            changed_by=_changed_by(NUMBERS[name], claim, by_algorithm) if claim in tried else None,
            verdict=found.outcome,
            measured=found.measured,
            note=found.note,
            margin=None if math.isnan(margin) else margin,
        )
        rulings.append(ruling)
    return rulings


def _side(claim: Claim, draws: Draws, own: xr.Dataset, of_own: Verdict) -> Side | None:
    if draws is None:
        return None
    try:
        found = of_own if draws is own else judge(claim, draws)
    except AttributeError:  # it reads a variable that only this run's method gives
        return None
    measured = found.measured
    if found.outcome != REPRODUCED and found.worst:  # only there did it decide something
        measured += " at " + ", ".join(map(setting, found.worst, found.worst.values()))
    note = f"{found.note} {draws.attrs.get('warning', '')}".strip()
    return Side(verdict=found.outcome, measured=measured, note=note, source=source(draws))


def _changed_by(figure: int, claim: Claim, ours: Side | None) -> list[str] | None:
    """None if this run's verdict is not the one that the stored alternatives were held against."""
    trials = alternatives_tried()
    trials = trials[(trials["figure"] == figure) & (trials["claim"] == claim.text)]
    if ours is None or [ours["verdict"]] != trials["verdict"].head(1).tolist():
        return None
    flipping = trials.loc[trials["flips"], "alternative"]
    return list(dict.fromkeys(ALTERNATIVES[name][0] for name in flipping))
