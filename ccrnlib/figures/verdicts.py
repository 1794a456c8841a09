"""Each claim's two verdicts: by the paper's algorithm, and at the optimum."""

import math
from typing import Any, NamedTuple

import xarray as xr

from ccrnlib.figures.labels import setting
from ccrnlib.figures.tables import Table
from ccrnlib.paper.criteria import NOT_REPRODUCED, Claim, Verdict, judge

SOURCES = {"computed": "computed in this run", "published": "read from the committed set"}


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
    rows = [row_of(claim, own, algorithm, optimum) for claim in claims]
    method = own.attrs.get("method", "global")
    other = "" if method in ("global", "sca_literal", "sca_single") else method
    return rows, table_of(rows, no_algorithm, other)


def criteria_of(claims: list[Claim]) -> Table:
    """Each claim, with the criterion that it is judged by."""
    body = [[claim.text, claim.criterion] for claim in claims]
    return Table("How each claim is judged", [["Claim", "Criterion"]], body, 2)


def row_of(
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
        return _words(found) | {"source": evidence.source}

    # How far an end of the interval would have to move to change the verdict.
    margin = min(abs(verdict.low - claim.threshold), abs(verdict.high - claim.threshold))
    return {
        "claim": claim.text,
        "criterion": claim.criterion,
        **_words(verdict),
        "margin": None if math.isnan(margin) else margin,
        "by_algorithm": side(algorithm),
        "at_optimum": None if claim.about_sca else side(optimum),
    }


def table_of(rows: list[dict[str, Any]], no_algorithm: str, other_method: str = "") -> Table:
    """`no_algorithm` stands in for a missing verdict. `other_method` gets a column of its own."""
    head = ["Claim", "Criterion"]
    body = [[row["claim"], row["criterion"]] for row in rows]
    for key, title, missing in (
        ("by_algorithm", "By the paper's algorithm", no_algorithm),
        ("at_optimum", "At the optimum", "does not apply"),
    ):
        sources = {SOURCES[row[key]["source"]] for row in rows if row[key]}
        head.append("\n".join([title, *(f"({source})" for source in sources)]))
        for cells, row in zip(body, rows, strict=True):
            cells.append(_cell(row[key]) if row[key] else missing)
    if other_method:
        head.append(f"By {other_method}\n({SOURCES['computed']})")
        for cells, row in zip(body, rows, strict=True):
            cells.append(_cell(row))
    return Table("Verdicts, each with its measure and 95% interval", [head], body, len(head))


def _words(verdict: Verdict) -> dict[str, str]:
    measured = verdict.measured
    if verdict.outcome == NOT_REPRODUCED and verdict.worst:  # only there did it decide something
        measured += " at " + ", ".join(map(setting, verdict.worst, verdict.worst.values()))
    return {"measured": measured, "verdict": verdict.outcome, "note": verdict.note}


def _cell(side: dict[str, Any]) -> str:
    return f"{side['verdict'].upper()}\n{side['measured']}\n{side['note']}".strip()
