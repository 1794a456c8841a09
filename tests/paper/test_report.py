"""The report and its appendix, from records made for the purpose."""

import argparse

from ccrnlib.commands import report
from ccrnlib.commands.catalogue import select
from ccrnlib.commands.notebooks import Outcome
from ccrnlib.commands.plan import Kind

SOLVES = {"method": "sca_literal", "realizations": 3, "solves": 3, "largest_gap": None}
SOLVES |= {"statuses": {"converged": 1, "solver_stalled": 2}, "reused": 0, "errors": []}


def pages(folder, which):
    """The report and the appendix of a run in which the solver stalled."""
    notebooks, options = select([which]), argparse.Namespace(quick=False)
    flags = {"standard": True, "whole": True, "compares": False, "given": {}, "command": "ccrn"}
    plan = argparse.Namespace(
        kind=Kind.FIGURES, notebooks=notebooks, out=folder, options=options, **flags
    )
    records = [
        {"seed": 0, "caption": f"Lines are means. As in Fig. {n}, <b>.", "sweeps": [SOLVES]}
        for n in range(len(notebooks))
    ]
    outcomes = [
        Outcome(each, record, "", 1) for each, record in zip(notebooks, records, strict=True)
    ]
    assert report.write(plan, outcomes, {}, 1, 1, folder) == "REPORT.md"
    return [(folder / name).read_text(encoding="utf-8") for name in ("REPORT.md", "APPENDIX.md")]


def test_a_repeated_sentence_stands_once_and_stalls_are_counted(tmp_path):
    text, appendix = pages(tmp_path, "5:7")
    assert text.count("Lines are means.") == 1
    assert "In figures 5, 6, 7: Lines are means." in text
    assert [f"As in Fig. {n}, &lt;b>." in text for n in range(3)] == [True] * 3
    assert "The solver stalled in 6 solves" in text
    assert "| 5 | sca_literal | 3 | 3 | 1 converged | 2 | 0 | 0 |" in appendix
    assert "](APPENDIX.md)" in text
    assert "proven" not in text + appendix


def test_the_extras_have_a_title_of_their_own(tmp_path):
    titles = [pages(tmp_path, which)[0].splitlines()[2] for which in ("3", "readings")]
    assert titles[0] != titles[1]
