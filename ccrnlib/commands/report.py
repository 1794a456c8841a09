"""REPORT.md has the findings, and each figure with its verdicts. APPENDIX.md has the evidence."""

import collections
import contextlib
import datetime
import platform
import re
import subprocess
import urllib.parse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ccrnlib import fingerprint
from ccrnlib.commands import check
from ccrnlib.commands.catalogue import FOLDER
from ccrnlib.commands.notebooks import Outcome
from ccrnlib.commands.plan import Kind, Plan
from ccrnlib.model import Table, markdown
from ccrnlib.paper.claims import MAIN
from ccrnlib.paper.criteria import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED
from ccrnlib.paper.findings import supported_by
from ccrnlib.paper.rulings import KINDS, Ruling, table_of
from ccrnlib.published.agreement import Agreement
from ccrnlib.published.choices import ALTERNATIVES, ALWAYS_MATTER, alternatives_tried

FULL = "<!-- format_version 1; a full run -->"
PARTIAL = "<!-- format_version 1; a partial run -->"
PAPER = (
    'The paper is "Optimizing DF Cognitive Radio Networks with Full-Duplex-Enabled Energy Access '
    'Points", by Xing, Kang, Wong and Nallanathan. `ccrn reproduce` wrote this page.'
)
MAX_ERRORS = 50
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


def write(
    plan: Plan,
    outcomes: list[Outcome],
    agreements: dict[str, Agreement],
    seconds: float,
    workers: int,
    folder: Path,
    suffix: str = "",
) -> str:
    """Write both pages into `folder`, with `suffix` in their names. Returns the report's name."""
    failed = any(outcome.error for outcome in outcomes)
    full = plan.standard and plan.whole and len(outcomes) == len(plan.notebooks)
    old = plan.out / "REPORT.md"
    if not (full or failed) and old.is_file() and old.read_bytes().startswith(FULL.encode()):
        suffix = suffix or "-partial"  # it must not replace the report of a full run
    title = "Reproduction report"
    if plan.kind in (Kind.SOLVE_SCA, Kind.READ_SCA):
        title = "The figures by the paper's algorithm"
    elif plan.notebooks[0].is_extra:
        title = "Studies beyond the paper"

    name, second = f"REPORT{suffix}.md", f"APPENDIX{suffix}.md"
    report = [FULL if full and not failed else PARTIAL, f"# {title}"]
    report.append(f"{PAPER} [The appendix]({second}) has the criteria, intervals and counts.")
    report += [f"**{markdown(line)}**" for line in _alerts(plan, outcomes, agreements, full)]
    report += opening({_short(outcome): outcome.record for outcome in outcomes})
    report += _figures(plan, outcomes)
    appendix = [f"# {title}: appendix", f"This is the evidence for [the report]({name})."]
    appendix += _appendix(outcomes, agreements)
    appendix += ["## Repeating this run", _provenance(plan, outcomes, seconds, workers)]
    for file, parts in ((name, report), (second, appendix)):
        text = "\n\n".join(filter(None, parts)) + "\n"
        (folder / file).write_text(text, encoding="utf-8", newline="\n")
    return name


def _alerts(
    plan: Plan, outcomes: list[Outcome], agreements: dict[str, Agreement], full: bool
) -> Iterable[str]:
    if not full:
        kind = "quick" if plan.options.quick else "partial"
        yield f"This is a {kind} run, not the full reproduction."
    if failed := [outcome.notebook.name for outcome in outcomes if outcome.error]:
        yield f"This run failed in {', '.join(failed)}. The appendix lists any failed solves."
    if plan.compares:
        yield check.summary(agreements)
    if unsound := [outcome.notebook.name for outcome in outcomes if not outcome.passed_audit]:
        yield f"The audit of the stored draws failed in {', '.join(unsound)}."
    statuses = [counts["statuses"] for counts in _all(outcomes, "sweeps")]
    if stalls := sum(each.get("solver_stalled", 0) for each in statuses):
        yield f"The solver stalled in {stalls:,} solves, so their rates may be too low."


def _figures(plan: Plan, outcomes: list[Outcome]) -> list[str]:
    """A sentence that stands in three captions or more is said once, above all the figures."""
    captions = {
        _short(o): re.split(r"(?<!\bFig\.)(?<=\.) (?=[A-Z0-9])", o.record.get("caption", ""))
        for o in outcomes
    }
    shared = collections.defaultdict(list)
    for sentence in dict.fromkeys(each for caption in captions.values() for each in caption):
        figures = [figure for figure, caption in captions.items() if sentence in caption]
        if sentence and len(figures) >= 3:
            shared[", ".join(figures)].append(sentence)
    common = [markdown(f"In figures {names}: {' '.join(said)}") for names, said in shared.items()]
    parts = ["## Figures", bullets(common)]
    for outcome in outcomes:
        own = [s for s in captions[_short(outcome)] if not any(s in x for x in shared.values())]
        parts += _figure(outcome, " ".join(own))
    for notebook in [n for n in plan.notebooks if n not in [o.notebook for o in outcomes]]:
        parts += [f"### {markdown(notebook.title)}", "Not yet run by the paper's algorithm."]
    return parts


def _figure(outcome: Outcome, caption: str) -> list[str]:
    title, links = markdown(outcome.notebook.title), []
    parts = [f"### {title}", f"Failed: {markdown(outcome.error)}" if outcome.error else ""]
    parts.append(markdown(outcome.record.get("shows", "")))
    for file in outcome.files:
        address, suffix = urllib.parse.quote(file), Path(file).suffix
        if suffix == ".png":
            parts.append(f"![{re.sub(r'[][]', '', title)}]({address})")
        elif suffix in (".pdf", ".csv"):
            is_main = Path(file).stem == outcome.notebook.name
            links.append(f"[{suffix[1:].upper() if is_main else markdown(file)}]({address})")
    parts.append(f"{markdown(caption)} {', '.join(sorted(links, reverse=True))}".strip())
    findings = bullets([markdown(finding) for finding in _all([outcome], "findings")])
    return [*parts, beside_figure(outcome.record), findings]


def _appendix(outcomes: list[Outcome], agreements: dict[str, Agreement]) -> list[str]:
    parts = [HOW_JUDGED if _all(outcomes, "verdicts") else ""]
    for outcome in outcomes:
        facts = [audit["line"] for audit in _all([outcome], "audits")]
        if agreement := agreements.get(outcome.notebook.name):
            facts.append(f"Against our stored results, this run {agreement}.")
        verdicts = evidence(_short(outcome), outcome.record)
        if facts or verdicts:
            parts += [f"## {markdown(outcome.notebook.title)}", bullets([*map(markdown, facts)])]
            parts += verdicts
    return [*parts, "## How the solves ended", *_solves(outcomes)]


def _solves(outcomes: list[Outcome]) -> list[str]:
    groups = collections.defaultdict(list)
    for outcome in outcomes:
        for counts in _all([outcome], "sweeps"):
            method = counts["method"] if _was_solved(counts) else f"{counts['method']}, read"
            groups[_short(outcome), method, counts["realizations"]].append(counts)
    sweeps, head = _all(outcomes, "sweeps"), ["Fig.", "Method", "Draws", "Solves", "Endings"]
    if proofs := [counts for counts in sweeps if counts["method"] == "global"]:
        groups["All", "global", ""] = proofs
    rows = [[*key, *_totals(group)] for key, group in groups.items()]
    errors = [markdown(error) for counts in sweeps for error in counts["errors"]]
    if len(errors) > MAX_ERRORS:
        errors[MAX_ERRORS:] = [f"and {len(errors) - MAX_ERRORS:,} more"]
    table = _table([*head, "Stalled", "Failed", "Reused"], rows)
    return [table, bullets(errors) or "No solve failed."]


def _was_solved(counts: dict[str, Any]) -> bool:
    return counts.get("source") != "published"


def _totals(sweeps: list[dict[str, Any]]) -> list[str]:
    from ccrnlib.figures.tables import total  # only now, so that the kernels start first

    counts = total(sweeps)
    ended = dict(counts["statuses"])
    troubles = [ended.pop("solver_stalled", 0), ended.pop("failed", 0), counts["reused"]]
    endings = ", ".join(f"{number:,} {status}" for status, number in ended.items())
    if counts["largest_gap"] is not None:
        endings += f"; the largest proven gap is {counts['largest_gap']:.4f} bit/s/Hz"
    return [f"{counts['solves']:,}", endings, *(f"{number:,}" for number in troubles)]


def _provenance(plan: Plan, outcomes: list[Outcome], seconds: float, workers: int) -> str:
    versions = {"Python": platform.python_version()} | fingerprint.library_versions("sca")
    solved = filter(_was_solved, _all(outcomes, "sweeps") + _all(outcomes, "audits"))
    solvers = [each["solver"] for each in solved if each.get("solver")]
    machine = f"{platform.system()} {platform.machine()}"
    place = "a dask scheduler" if plan.given.get("scheduler") else f"{workers} local workers"
    facts = {
        "Command": plan.command,
        "Seed": _distinct(o.record["seed"] for o in outcomes if o.record),
        "Solver of SCA's subproblems": _distinct(solvers) or "none ran",
        "ccrnlib": fingerprint.CODE,
        "Commit": _commit(),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Time": f"{seconds:.0f} s with {place}, on {machine}",
        "Time by figure": ", ".join(f"{_short(o)}: {o.seconds:.0f} s" for o in outcomes),
        "Finished": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
    }
    return _table(["What", "Value"], facts.items())


def _commit() -> str:
    root = Path(__file__).parents[2]

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=root, text=True).strip()

    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        if (root / ".git").exists():
            commit = git("rev-parse", "--short=12", "HEAD")
            edited = git("status", "--porcelain", "ccrnlib", "notebooks")
            return f"{commit}, with local changes" if edited else commit
    return "unknown: not run from a git clone"


def _all(outcomes: list[Outcome], key: str) -> list[Any]:
    return [each for outcome in outcomes for each in outcome.record.get(key, [])]


def _short(outcome: Outcome) -> str:
    """A figure's number, or the whole name of an extra or of a renamed copy."""
    notebook = outcome.notebook
    if notebook.number is not None and (FOLDER / notebook.path.name).exists():
        return str(notebook.number)
    return notebook.name


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, values)))


def _table(head: list[str], rows: Iterable[Iterable[object]]) -> str:
    return Table("", [head], [list(map(str, row)) for row in rows], len(head)).to_markdown()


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
