"""The part of REPORT.md that gives the verdicts."""

import collections
from typing import Any

from ccrnlib.tools.cli.markdown import markdown_table, plain_text

Record = dict[str, Any]  # what `Experiment.conclude` wrote
VERDICTS = ("reproduced", "not reproduced", "inconclusive")
KINDS = {
    "by_algorithm": "By the paper's algorithm",
    "at_optimum": "At the optimum",
    "other": "By this run's method",
}
SOURCES = {"computed": "computed", "published": "read"}
HOW_JUDGED = (
    "The verdict by the paper's algorithm says whether we reproduce the paper. The one at the "
    "optimum says whether the claim is about the system or about SCA. *Computed* numbers come from "
    "this run, and those *read* from the published results of the paper's algorithm. "
    "Each value has its 95% interval, from a bootstrap over draws that is paired across schemes. "
    "A claim is reproduced if the whole interval meets its criterion, and not reproduced if none "
    "of it does."
)


def headlines(records: list[Record]) -> list[str]:
    """The tally of each kind of verdict."""
    rows, lines = [row for record in records for row in _claims(record)], []
    absent = " or ".join(sorted({_absent(record) for record in records} - {""}))
    for kind, label in KINDS.items():
        counts = collections.Counter(row[kind]["verdict"] for row in rows if row[kind])
        parts = [f"{counts[verdict]} {verdict}" for verdict in VERDICTS]
        total = len(rows) if kind == "by_algorithm" else counts.total()
        if counts.total() < total:
            parts.append(f"{total - counts.total()} {absent}")
        if counts:
            lines.append(f"{label}. Of {total} claims: {', '.join(parts)}.")
        elif total:
            lines.append(f"{label}: {absent}.")
    return lines


def sections(records: dict[str, Record]) -> list[str]:
    """The report's paragraphs on the verdicts. `records` are by the figure's short name."""
    tallies = "\n".join(f"- {line}" for line in headlines(list(records.values())))
    return ["## Verdicts", tallies, _verdicts(records), HOW_JUDGED] if tallies else []


def _claims(record: Record) -> list[dict[str, Any]]:
    """Its verdict rows, with every kind. A run by our pruned search has a third, its own."""
    pruned = any(counts["method"] == "sca" for counts in record.get("sweeps", [])[:1])
    return [
        row | {"other": row | {"source": "computed"} if pruned else None}
        for row in record.get("verdicts", [])
    ]


def _absent(record: Record) -> str:
    """Why its claims have no verdict by the paper's algorithm, if they have none."""
    return record.get("no_algorithm", "")


def _verdicts(records: dict[str, Record]) -> str:
    claims = [(name, row) for name, record in records.items() for row in _claims(record)]
    kinds = ["by_algorithm", "at_optimum"]
    if any(row["other"] for _, row in claims):
        kinds.append("other")
    lines = [["Fig.", "Claim", "Criterion", *(KINDS[kind] for kind in kinds)]]
    for name, row in claims:
        cells = [plain_text(name), plain_text(row["claim"]), plain_text(row["criterion"])]
        for kind in kinds:
            judged = row[kind]
            if judged is None:
                cells.append(_absent(records[name]) if kind == "by_algorithm" else "–")
                continue
            details = f"{judged['measured']} ({SOURCES[judged['source']]}). {judged['note']}"
            cells.append(f"**{plain_text(judged['verdict'])}**: {plain_text(details)}")
        lines.append(cells)
    return markdown_table(lines)
