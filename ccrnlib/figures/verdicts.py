"""Judge a notebook's claims twice: by the paper's algorithm, and at the optimum."""

import dataclasses
import math
from typing import Any, NamedTuple

import xarray as xr

from ccrnlib import paper
from ccrnlib.figures.labels import setting
from ccrnlib.model.display import Table
from ccrnlib.paper.choices import ALTERNATIVES
from ccrnlib.paper.criteria import REPRODUCED, Claim, Verdict, judge
from ccrnlib.paper.rulings import Ruling, Side, table_of
from ccrnlib.paper.settings import NUMBERS
from ccrnlib.published.choices import alternatives_tried


class Evidence(NamedTuple):
    data: xr.Dataset
    source: str  # a key of rulings.SOURCES


def judge_claims(
    name: str,
    claims: list[Claim],
    own: xr.Dataset,
    algorithm: Evidence | None,
    optimum: Evidence | None,
    no_algorithm: str,
    at_papers_settings: bool,
) -> tuple[list[dict[str, Any]], Table]:
    """The verdicts of the notebook `name`: each `Ruling` as a dict for its record, and a table.

    `own` is the sweep that the notebook was asked for. `optimum` is None if the model has no proof.
    """
    # We tried the alternatives only on our own claims, at the paper's settings and in its model.
    tried = paper.figure(NUMBERS[name]).claims if at_papers_settings and optimum else []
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
            by_other=_side(claim, Evidence(own, "computed"), own, found) if is_other else None,
            no_algorithm=no_algorithm,
            warning=algorithm.data.attrs.get("warning", "") if algorithm else "",
            changed_by=_changed_by(NUMBERS[name], claim, by_algorithm) if claim in tried else None,
            verdict=found.outcome,
            measured=found.measured,
            note=found.note,
            margin=None if math.isnan(margin) else margin,
        )
        rulings.append(ruling)
    table = table_of(rulings, "Verdicts, each with its measure and 95% interval.", detailed=True)
    return list(map(dataclasses.asdict, rulings)), table


def _side(claim: Claim, evidence: Evidence | None, own: xr.Dataset, of_own: Verdict) -> Side | None:
    if evidence is None:
        return None
    try:
        found = of_own if evidence.data is own else judge(claim, evidence.data)
    except AttributeError:  # it reads a variable that only this run's method gives
        return None
    measured = found.measured
    if found.outcome != REPRODUCED and found.worst:  # only there did it decide something
        measured += " at " + ", ".join(map(setting, found.worst, found.worst.values()))
    note = f"{found.note} {evidence.data.attrs.get('warning', '')}".strip()
    return Side(verdict=found.outcome, measured=measured, note=note, source=evidence.source)


def _changed_by(figure: int, claim: Claim, ours: Side | None) -> list[str] | None:
    """None if this run's verdict is not the one that the stored alternatives were held against."""
    trials = alternatives_tried()
    trials = trials[(trials["figure"] == figure) & (trials["claim"] == claim.text)]
    if ours is None or [ours["verdict"]] != trials["verdict"].head(1).tolist():
        return None
    flipping = trials.loc[trials["flips"], "alternative"]
    return list(dict.fromkeys(ALTERNATIVES[name][0] for name in flipping))
