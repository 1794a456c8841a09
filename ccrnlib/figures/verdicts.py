"""Each claim's two verdicts, by the paper's algorithm and at the optimum, and what decides them."""

import math
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ccrnlib import paper
from ccrnlib.figures.labels import setting
from ccrnlib.figures.tables import Table
from ccrnlib.paper.choices import ALTERNATIVES, DEPENDS, flips
from ccrnlib.paper.claims import MAIN
from ccrnlib.paper.criteria import REPRODUCED, Claim, Verdict, judge
from ccrnlib.published import choices

SOURCES = {"computed": "computed in this run", "published": "read from our stored results"}


class Evidence(NamedTuple):
    data: xr.Dataset
    source: str  # a key of SOURCES


def judge_claims(
    name: str,
    claims: list[Claim],
    own: xr.Dataset,
    algorithm: Evidence | None,
    optimum: Evidence,
    no_algorithm: str,
    at_papers_settings: bool,
) -> tuple[list[dict[str, Any]], Table]:
    """The verdicts of the notebook `name`: rows for its record, and a table to show."""
    rows = [_row(claim, own, algorithm, optimum) for claim in claims]
    if at_papers_settings:  # the only ones at which we have tried the alternatives
        (figure,) = [figure for figure in paper.figures("all") if figure.name == name]
        trials = choices.stored().to_dict("records")
        for claim, row in zip(claims, rows, strict=True):
            if claim in figure.claims:
                key = figure.number, claim.text
                its = [trial for trial in trials if (trial["figure"], trial["claim"]) == key]
                row |= _under_alternatives(row, its)
    method = own.attrs.get("method", "global")
    other = "" if method in ("global", "sca_literal", "sca_single") else method
    return rows, _table(rows, no_algorithm, other)


def alternatives_tried() -> pd.DataFrame:
    """Each claim's verdict under each alternative to our choices. It is read, and not solved.

    Returns:
        One row for each figure, claim and alternative; "ours" stands for our own choices. `by`,
        `draws` and `axis` say what was solved. `verdict` and `measured` are the result, and the
        two `control_` columns are the result of our choices on the same draws. `flips` says
        whether the alternative changes the verdict.
    """
    table = choices.stored()
    ours = table.groupby(["figure", "claim"])["verdict"].transform("first")
    return table.assign(flips=list(map(flips, ours, table["verdict"], table["control_verdict"])))


def _row(
    claim: Claim, own: xr.Dataset, algorithm: Evidence | None, optimum: Evidence
) -> dict[str, Any]:
    """A claim in the record. Its plain keys are those of `own`, the data that the run plotted."""
    verdict = judge(claim, own)

    def side(evidence: Evidence | None) -> dict[str, str] | None:
        if evidence is None:
            return None
        try:
            found = verdict if evidence.data is own else judge(claim, evidence.data)
        except AttributeError:  # it reads a variable that only this run's method gives
            return None
        return _words(found, evidence.data) | {"source": evidence.source}

    # How far an end of the interval would have to move to change the verdict.
    margin = min(abs(verdict.low - claim.threshold), abs(verdict.high - claim.threshold))
    return {
        "claim": claim.text,
        "criterion": claim.criterion,
        "main": claim.text == MAIN,
        "inferred": claim.inferred,
        **_words(verdict, own),
        "margin": None if math.isnan(margin) else margin,
        "by_algorithm": side(algorithm),
        "at_optimum": None if claim.about_sca else side(optimum),
        "alternatives": None,  # where they were tried, those that give another outcome
        "depends_on": [],  # the choices of ours that decide the verdict
    }


def _under_alternatives(row: dict[str, Any], trials: list[dict[Any, Any]]) -> dict[str, Any]:
    ours, different, depends_on = row["by_algorithm"]["verdict"], [], []
    for trial in trials:
        if trial["verdict"] == ours or trial["alternative"] == "ours":
            continue
        choice, words = ALTERNATIVES[trial["alternative"]]
        different.append(trial | {"alternative": f"With {words}"})
        if flips(ours, trial["verdict"], trial["control_verdict"]) and choice not in depends_on:
            depends_on.append(choice)
    return {"alternatives": different, "depends_on": depends_on}


def _table(rows: list[dict[str, Any]], no_algorithm: str, other_method: str) -> Table:
    """`no_algorithm` stands in for a missing verdict. `other_method` gets a column of its own."""
    head, body = ["Claim", "Criterion"], []
    for key, title in (
        ("by_algorithm", "By the paper's algorithm"),
        ("at_optimum", "At the optimum"),
    ):
        sources = {SOURCES[row[key]["source"]] for row in rows if row[key]}
        head.append("\n".join([title, *(f"({source})" for source in sources)]))
    if other_method:
        head.append(f"By {other_method}\n({SOURCES['computed']})")
    for row in rows:
        claim = f"Our inference: {row['claim']}" if row["inferred"] else row["claim"]
        algorithm = _cell(row["by_algorithm"]) or no_algorithm
        if row["depends_on"]:
            decisive = "; ".join(row["depends_on"])
            algorithm = f"{DEPENDS.upper()}: {decisive}.\nWith ours: {algorithm}"
        cells = [claim, row["criterion"], algorithm, _cell(row["at_optimum"]) or "does not apply"]
        body.append([*cells, _cell(row)] if other_method else cells)
    return Table("Verdicts, each with its measure and 95% interval", [head], body, len(head))


def _words(verdict: Verdict, data: xr.Dataset) -> dict[str, str]:
    measured = verdict.measured
    if verdict.outcome != REPRODUCED and verdict.worst:  # only there did it decide something
        measured += " at " + ", ".join(map(setting, verdict.worst, verdict.worst.values()))
    note = f"{verdict.note} {data.attrs.get('warning', '')}".strip()
    return {"measured": measured, "verdict": verdict.outcome, "note": note}


def _cell(side: dict[str, Any] | None) -> str:
    return f"{side['verdict'].upper()}\n{side['measured']}\n{side['note']}".strip() if side else ""
