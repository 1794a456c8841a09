"""All that one run says of one claim, as a notebook records it and as a table shows it."""

import dataclasses
from typing import TypedDict

from ccrnlib.model import Table

KINDS = {
    "by_algorithm": "By the paper's algorithm",
    "at_optimum": "At the optimum",
    "by_other": "By this run's method",
}
SOURCES = {"computed": "computed in this run", "published": "read from our stored results"}


class Side(TypedDict):
    """A verdict of `judge` on one method's draws, in words."""

    verdict: str
    measured: str
    note: str
    source: str  # a key of SOURCES


@dataclasses.dataclass(frozen=True)
class Ruling:
    claim: str
    criterion: str
    inferred: bool
    by_algorithm: Side | None
    at_optimum: Side | None  # None for a claim about SCA itself, and for a model with no proof
    by_other: Side | None  # if the run's own method is neither of these
    no_algorithm: str  # why `by_algorithm` is None
    warning: str  # against the algorithm's draws, such as a failed audit
    changed_by: list[str] | None  # our choices that change the verdict; None if we cannot say
    verdict: str  # these four are of the draws that the run was asked to solve
    measured: str
    note: str
    margin: float | None  # how far an end of the interval is from the threshold

    def outcome(self, kind: str) -> str:
        """Of one of the KINDS, or "" if that does not apply."""
        if side := getattr(self, kind):
            return side["verdict"]
        return self.no_algorithm if kind == "by_algorithm" else ""


def table_of(rulings: list[Ruling], caption: str = "", detailed: bool = False) -> Table:
    """A row for each claim. `detailed` adds the criteria, the intervals and the sources."""
    columns = {"Claim": [f"{'Our inference: ' * r.inferred}{r.claim}" for r in rulings]}
    if detailed:
        columns["Criterion"] = [ruling.criterion for ruling in rulings]
    for kind, title in KINDS.items():
        sides = [getattr(ruling, kind) for ruling in rulings]
        cells = [ruling.outcome(kind) or "–" for ruling in rulings]
        if detailed:
            title += "".join({f"\n({SOURCES[side['source']]})" for side in sides if side})
            cells = [_details(side) or cell for side, cell in zip(sides, cells, strict=True)]
        if set(cells) != {"–"}:
            columns[title] = cells
    if any(ruling.changed_by for ruling in rulings):
        columns["Changed by"] = [", ".join(ruling.changed_by or "–") for ruling in rulings]
    body = [list(row) for row in zip(*columns.values(), strict=True)]
    warnings = dict.fromkeys(ruling.warning for ruling in rulings)
    return Table(" ".join([caption, *warnings]).strip(), [list(columns)], body, len(columns))


def _details(side: Side | None) -> str:
    return f"{side['verdict'].upper()}\n{side['measured']}\n{side['note']}".strip() if side else ""
