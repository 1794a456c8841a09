"""The parts of the report and its appendix that give the verdicts."""

import collections
from typing import Any

from ccrnlib.model.display import Table, markdown
from ccrnlib.paper.choices import ALTERNATIVES, ALWAYS_MATTER
from ccrnlib.paper.claims import MAIN
from ccrnlib.paper.criteria import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED
from ccrnlib.paper.findings import supported_by
from ccrnlib.paper.rulings import KINDS, Ruling, table_of
from ccrnlib.published.choices import alternatives_tried

Record = dict[str, Any]  # what `Experiment.conclude` wrote
OUTCOMES = (REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED)
HOW_TO_READ = (
    "We had the paper's text, but not its figures or code, and where it is silent we had to "
    "choose. Each verdict is under our choices. *Inconclusive* means that the draws cannot decide, "
    "or that two readings of the words disagree."
)
OPTIMUM = "*At the optimum* says whether a claim is true of the system, and not only of SCA."
TRIED = "*Changed by* names our choices for which a stored alternative gives another verdict."
NOT_TRIED = "For some verdicts of this run, we cannot say whether another choice would change them."
HOW_JUDGED = (
    "Each value has its 95% interval, from a bootstrap over draws that is paired across schemes. "
    "A claim is reproduced if the whole interval meets its criterion, and not reproduced if none "
    "of it does. The paper does not state our inferences, and we do not count them."
)


def headlines(records: list[Record]) -> list[str]:
    """The count of each kind of verdict, over the claims that the paper states."""
    stated = [ruling for record in records for ruling in _rulings(record) if not ruling.inferred]
    # Every figure tests the main claim. It counts once, with its worst verdict.
    claims = [[ruling] for ruling in stated if ruling.claim != MAIN]
    claims.append([ruling for ruling in stated if ruling.claim == MAIN])
    lines = []
    for kind, label in KINDS.items():
        found = [{ruling.outcome(kind) for ruling in tests} - {""} for tests in claims]
        counts = collections.Counter(max(words, key=_badness) for words in found if words)
        unjudged = sorted(counts.keys() - {*OUTCOMES})  # such as "not yet run"
        if counts.keys() & {*OUTCOMES}:
            parts = ", ".join(f"{counts[word]} {word}" for word in [*OUTCOMES, *unjudged])
            lines.append(f"{label}. Of {counts.total()} claims: {parts}.")
        elif counts:
            lines.append(f"{label}: {' or '.join(unjudged)}.")
    if changed := sum(any(ruling.changed_by for ruling in tests) for tests in claims):
        lines[0] += f" Another choice of ours would change {changed} of these verdicts."
    return lines


def opening(records: dict[str, Record]) -> list[str]:
    """What we found, and the count. `records` are by the figure's short name."""
    every = [(figure, ruling) for figure, record in records.items() for ruling in _rulings(record)]
    if not every:
        return []
    tried = [(figure, ruling) for figure, ruling in every if ruling.changed_by is not None]
    findings = supported_by([(figure, ruling) for figure, ruling in tried if not ruling.warning])
    notes = [HOW_TO_READ] + [TRIED] * bool(tried) + [NOT_TRIED] * (tried != every)
    notes += [OPTIMUM] * any(ruling.at_optimum for _, ruling in every)
    lists = [bullets(headlines(list(records.values()))), " ".join(notes), bullets(findings)]
    return ["## What we found", *lists]


def beside_figure(record: Record) -> str:
    """The figure's verdicts, without our inferences."""
    stated = [ruling for ruling in _rulings(record) if not ruling.inferred]
    return table_of(stated).to_markdown(bold=OUTCOMES[1:]) if stated else ""


def evidence(figure: str, record: Record) -> list[str]:
    """Each claim's criterion and interval, and each alternative that gave another outcome."""
    if not (rulings := _rulings(record)):
        return []
    rows, untried, stored = [], [], alternatives_tried()
    for claim in [ruling.claim for ruling in rulings if ruling.changed_by is not None]:
        trials = stored[(stored["figure"].astype(str) == figure) & (stored["claim"] == claim)]
        for t in trials[trials["verdict"] != trials["verdict"].iloc[0]].itertuples():
            results = f"{t.verdict}\n{t.measured}", f"{t.control_verdict}\n{t.control_measured}"
            rows.append([claim, ALTERNATIVES[t.alternative][1], f"{t.draws} by {t.by}", *results])
        if left := [ALTERNATIVES[n][1] for n in ALWAYS_MATTER if n not in {*trials["alternative"]}]:
            untried.append(markdown(f"{claim} Not tried: {', '.join(left)}."))
    head = ["Claim", "Alternative", "Draws", "Its outcome", "Ours, on the same draws"]
    caption = "The alternatives that gave another outcome, read from our stored results:"
    others = Table(caption, [head], rows, len(head)).to_markdown() if rows else ""
    return [table_of(rulings, detailed=True).to_markdown(), others, bullets(untried)]


def bullets(lines: list[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def _rulings(record: Record) -> list[Ruling]:
    return [Ruling(**fields) for fields in record.get("verdicts", [])]


def _badness(word: str) -> float:
    return OUTCOMES.index(word) if word in OUTCOMES else 0.5
