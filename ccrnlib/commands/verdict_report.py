"""The parts of REPORT.md that give the verdicts: what we found, a table, and the evidence."""

import collections
from typing import Any

from ccrnlib.commands.markdown import markdown_table, plain_text
from ccrnlib.paper.choices import DEPENDS
from ccrnlib.paper.criteria import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED
from ccrnlib.paper.findings import supported_by

Record = dict[str, Any]  # what `Experiment.conclude` wrote
Row = dict[str, Any]  # one claim of a record
BEST_FIRST = (REPRODUCED, INCONCLUSIVE, DEPENDS, NOT_REPRODUCED)
KINDS = {
    "by_algorithm": "By the paper's algorithm",
    "at_optimum": "At the optimum",
    "other": "By this run's method",
}
SOURCES = {"computed": "computed", "published": "read from our stored results"}
HOW_TO_READ = (
    "We had the paper's text, but not its figures or its code. The verdict by the paper's "
    "algorithm says whether we reproduce a claim. The verdict at the optimum says whether the "
    "claim is true of the system itself, under our choices. *Inconclusive* means that the draws "
    "cannot decide. [The criteria and intervals](#criteria-and-intervals) are further down."
)
TRIED = (
    "Where the paper is silent, we had to choose. A claim *depends on our choices* if one of a "
    "fixed list of alternatives changes its verdict. That was read from our stored results, and "
    "not solved in this run."
)
NOT_TRIED = (
    "Some of these verdicts are not for a whole figure at the paper's settings. For them, this "
    "report cannot say whether they depend on our choices."
)
INFERRED = "The paper does not state these. We read them between its lines, and do not count them."
HOW_JUDGED = (
    "Each value has its 95% interval, from a bootstrap over draws that is paired across schemes. "
    "A claim is reproduced if the whole interval meets its criterion, and not reproduced if none "
    "of it does. An alternative is listed only if it gives another outcome than our choices do. "
    "If that outcome is *inconclusive*, it changes no verdict."
)


def headlines(records: list[Record]) -> list[str]:
    """The tally of each kind of verdict, over the claims that the paper states."""
    rows = [row for row in _main_first(_rows(dict(enumerate(records)))) if not row["inferred"]]
    lines = []
    for kind, label in KINDS.items():
        counts = collections.Counter(row["verdicts"][kind] for row in rows)
        del counts[""]
        names = [name for name in BEST_FIRST if name != DEPENDS or counts[name]]
        names += sorted(counts.keys() - {*names})  # why some have no verdict
        if counts.keys() & {*BEST_FIRST}:
            parts = ", ".join(_counted(counts[name], name) for name in names)
            lines.append(f"{label}. Of {counts.total()} claims: {parts}.")
        elif counts:
            lines.append(f"{label}: {' or '.join(sorted(counts))}.")
    return lines


def opening(records: dict[str, Record]) -> list[str]:
    """What we found, and the tables of verdicts. `records` are by the figure's short name."""
    rows = _rows(records)
    if not rows:
        return []
    parts, sound = [], {}
    for row in rows:
        # At the paper's settings, and with no failed solve or audit.
        if row["alternatives"] is not None and not row["caveat"]:
            words = row["verdicts"]
            sound[row["figure"], row["claim"]] = words["by_algorithm"], words["at_optimum"]
    if findings := supported_by(sound):
        parts += ["## What we found", _bullets(findings)]
    parts += ["## Verdicts", _bullets(headlines(list(records.values()))), HOW_TO_READ]
    tried = [row["alternatives"] is not None for row in rows]
    parts += [TRIED] * any(tried) + [NOT_TRIED] * (not all(tried))
    merged = _main_first(rows)
    if stated := [row for row in merged if not row["inferred"]]:
        parts.append(_table(stated))
    if inferred := [row for row in merged if row["inferred"]]:
        parts += ["### Our inferences", INFERRED, _table(inferred)]
    return parts


def evidence(records: dict[str, Record]) -> list[str]:
    """Each claim's criterion, with what was measured."""
    lines = []
    for row in _rows(records):
        claim = f"**Fig. {plain_text(row['figure'])}: {plain_text(row['claim'])}**"
        lines.append(f"- {claim} Criterion: {plain_text(row['criterion'])}.")
        details = [
            f"{label} ({SOURCES[side['source']]}): {side['verdict']}, {side['measured']}. "
            + side["note"]
            for kind, label in KINDS.items()
            if (side := row[kind])
        ]
        details += map(_trial, row["alternatives"] or [])
        lines += [f"  - {plain_text(detail)}" for detail in details]
    return ["## Criteria and intervals", HOW_JUDGED, "\n".join(lines)] if lines else []


def _rows(records: dict[Any, Record]) -> list[Row]:
    """Every claim, with its figure and with one word for each kind of verdict."""
    rows = []
    for figure, record in records.items():
        pruned = any(counts["method"] == "sca" for counts in record.get("sweeps", [])[:1])
        for claim in record.get("verdicts", []):
            row = claim | {"other": claim | {"source": "computed"} if pruned else None}
            words = {kind: row[kind]["verdict"] if row[kind] else "" for kind in KINDS}
            if row["depends_on"]:
                words["by_algorithm"] = DEPENDS
            elif not row["by_algorithm"]:
                words["by_algorithm"] = record["no_algorithm"]
            note = (row["by_algorithm"] or {}).get("note", "")
            rows.append(row | {"figure": str(figure), "verdicts": words, "caveat": note})
    return rows


def _main_first(rows: list[Row]) -> list[Row]:
    """Every figure tests the main claim. It counts once, with its worst verdict."""

    def badness(word: str) -> float:
        return BEST_FIRST.index(word) if word in BEST_FIRST else 0.5 if word else -1

    mains = [row for row in rows if row["main"]]
    if not mains:
        return rows
    main = mains[0] | {
        "figure": ", ".join(row["figure"] for row in mains),
        "verdicts": {k: max((row["verdicts"][k] for row in mains), key=badness) for k in KINDS},
        "depends_on": list(dict.fromkeys(name for row in mains for name in row["depends_on"])),
        "caveat": " ".join(dict.fromkeys(row["caveat"] for row in mains)),
    }
    return [main, *(row for row in rows if not row["main"])]


def _table(rows: list[Row]) -> str:
    kinds = [kind for kind in KINDS if kind != "other" or any(row[kind] for row in rows)]
    lines = [["Fig.", "Claim", *(KINDS[kind] for kind in kinds)]]
    for row in rows:
        first, *others = (row["verdicts"][kind] or "–" for kind in kinds)
        cell = f"**{first}**" if first in BEST_FIRST else first
        if first == DEPENDS:
            cell += f": {', '.join(row['depends_on'])}"
        if row["caveat"].strip():
            cell += f". {plain_text(row['caveat'])}"
        lines.append([plain_text(row["figure"]), plain_text(row["claim"]), cell, *others])
    return markdown_table(lines)


def _trial(trial: dict[str, Any]) -> str:
    return (
        f"{trial['alternative']} (read; {trial['draws']} draws by {trial['by']}): "
        f"{trial['verdict']}, {trial['measured']}. "
        f"Our choice there: {trial['control_verdict']}, {trial['control_measured']}."
    )


def _counted(number: int, verdict: str) -> str:
    return f"{number} {verdict if number == 1 else verdict.replace('depends', 'depend')}"


def _bullets(lines: list[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)
