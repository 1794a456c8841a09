"""`ccrn reproduce --check` and `ccrn publish`, and which old files a run leaves alone."""

from pathlib import Path

import pandas as pd
import pytest
from small_notebooks import contents, read, write_figure, write_notebook

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.commands import check, plan
from ccrnlib.model.solution import Settings
from ccrnlib.published.agreement import Agreement

pytestmark = pytest.mark.usefixtures("no_kernels")


@pytest.fixture
def small_paper(tmp_path, monkeypatch):
    """A paper of one small figure, with nothing published."""
    write_figure(tmp_path / "paper" / "fig09_distance.ipynb")
    monkeypatch.setattr(plan, "FOLDER", tmp_path / "paper")
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")


@pytest.mark.slow
def test_the_check_passes_and_then_fails_under_other_physics(ccrn, monkeypatch):
    before = contents(published.FOLDER / "means")
    status, output, _ = ccrn("reproduce", 4, "--check", "--workers", 1, "--audit", 2)
    assert status == 0
    assert output.splitlines()[-1].startswith("This run agrees with our stored results. The")
    assert "This run agrees" in read("figures/REPORT.md")

    # The harvester, a thousandth more efficient, in a way that no digest of our files can see.
    def draw(self, *given, original=cc.Scenario.draw):
        return original(self.replace(eta=self.eta * 1.001), *given)

    monkeypatch.setattr(cc.Scenario, "draw", draw)
    for _ in range(2):  # neither the store nor the first wrong run may hide it
        status, output, _ = ccrn("reproduce", 4, "--check", "--workers", 1, "--audit", 2)
        assert status == 1
        assert "DISAGREES with our stored results in fig04_examples" in output.splitlines()[-1]
        assert "This run DISAGREES" in read("figures/REPORT.md")
    assert contents(published.FOLDER / "means") == before


@pytest.mark.slow
def test_the_check_fails_if_only_the_papers_algorithm_has_changed(ccrn, monkeypatch):
    of = Settings.of
    monkeypatch.setattr(Settings, "of", lambda settings: of(settings | {"max_iterations": 1}))
    status, output, error = ccrn("reproduce", 3, "--check", "--audit", 4, "--audit-seed", 5)
    assert status == 1
    assert "DISAGREES: the audit of the stored draws failed" in output
    assert "The audit FAILED" in error
    assert "**The audit of the stored draws failed in fig03" in read("figures/REPORT.md")
    assert "--audit 4 --audit-seed 5" in read("figures/APPENDIX.md")


@pytest.mark.parametrize(
    "words",
    [
        "--quick",
        "--seed 1",
        "--realizations 30",
        "--method sca",
        "-p published true",
        "--audit 0",
        "-p form plain",
        "--min-r-pr 1",
    ],
)
def test_a_run_that_cannot_be_compared_is_not_checked(ccrn, words):
    status, output, error = ccrn("reproduce", 8, "--check", *words.split())
    assert (status, output) == (2, "")
    assert "stored results" in error


def test_what_was_not_compared_does_not_pass():
    good, unknown = Agreement(True, ""), Agreement(None, "")
    assert check.passes({"a": good})
    assert not check.passes({"a": good, "b": unknown})
    assert not check.passes({})


@pytest.mark.slow
def test_only_publish_publishes(ccrn, small_paper):
    status, output, _ = ccrn("reproduce", "--check")
    assert status == 1
    assert "could not be compared" in output
    assert "By the paper's algorithm: not yet run." in output
    assert published.means("fig09_distance") is None

    assert ccrn("publish")[0] == 0
    expected = cc.sweep(cc.Scenario(), schemes="zf", realizations=2)["weighted_sum_rate"].mean()
    (rate,) = published.means("fig09_distance")["weighted_sum_rate"]
    assert rate == pytest.approx(float(expected), abs=1e-6)
    assert ccrn("reproduce", "--check")[0] == 0


@pytest.mark.slow
def test_the_sca_set_from_its_first_run_to_its_redrawing(ccrn, small_paper, tmp_path):
    write_figure(tmp_path / "paper" / "fig10_other.ipynb", name="fig10_other", last="1 / 0")
    sca = ["--method", "sca_literal", "--workers", 1]
    assert "not yet run" in ccrn("reproduce", "-p", "published", "true")[2]

    # A later figure fails, but the one that finished is in place, and published.
    status, output, _ = ccrn("publish", *sca)
    assert status == 1
    assert "Figures still to run: 1." in output
    assert set(pd.read_csv("figures/sca/fig09_distance.csv").method) == {"sca_literal"}
    assert published.sca_draws("fig10_other") is None
    draws = published.sca_draws("fig09_distance")
    assert draws.sizes["realization"] == 2

    status, output, _ = ccrn("reproduce", 9, "--check", *sca)
    assert status == 0
    assert "This run agrees" in output
    row = "| 9 | sca_literal | 2 | 2 | 2 converged | 0 | 0 | 2 |"
    assert row in read("figures/sca/APPENDIX.md")

    # Numbers that no solve would give: the run shows them, so it read them. The audit objects.
    published.write_sca_draws("fig09_distance", draws.assign(weighted_sum_rate=draws.rho * 0 + 99))
    assert ccrn("reproduce", "-p", "published", "true")[0] == 0
    assert pd.read_csv("figures/sca/fig09_distance.csv").weighted_sum_rate.tolist() == [99]
    text = read("figures/sca/REPORT.md")
    assert "The audit of the stored draws failed" in text
    assert "Not yet run by the paper's algorithm" in text
    assert "| 9 | sca_literal, read | 2 |" in read("figures/sca/APPENDIX.md")


# Like another machine, it never writes the same bytes twice.
NOISY_FIGURE = """
import os, pathlib
pathlib.Path(out, "fig09_distance.png").write_bytes(os.urandom(9))
table = "point,weighted_sum_rate,upper_bound,realizations\\n1,{0},{0},300"
rate = float(os.environ["RATE"]) + int.from_bytes(os.urandom(2)) * 1e-12
pathlib.Path(out, "fig09_distance.csv").write_text(table.format(rate))
"""


@pytest.mark.parametrize("edit", ["nothing", "comment", "plot", "notebook", "picture", "numbers"])
def test_the_old_files_stay_only_if_the_run_agrees_and_nothing_is_edited(
    ccrn, small_paper, tmp_path, monkeypatch, edit
):
    def committed():
        files = contents("figures")
        return {path: files[path] for path in files if not path.name.endswith("-latest.md")}

    notebook, plot = tmp_path / "paper" / "fig09_distance.ipynb", tmp_path / "code" / "plots.py"
    write_notebook(notebook, "out = 'output'", NOISY_FIGURE)
    plot.parent.mkdir()
    plot.write_text("WIDTH = 1\n")
    monkeypatch.setattr(check.fingerprint, "PACKAGE", plot.parent)
    monkeypatch.setenv("RATE", "5")
    assert (ccrn("publish")[0], ccrn("reproduce", "--check")[0]) == (0, 0)

    picture = Path("figures/fig09_distance.png")
    match edit:
        case "comment":
            plot.write_text("WIDTH = 1  # inches\n", newline="\r\n")
        case "plot":
            plot.write_text("WIDTH = 2\n")
        case "notebook":
            write_notebook(notebook, "out = 'output'", NOISY_FIGURE, "title = 'K = 8'")
        case "picture":  # as by a run with an edit that has since been undone
            picture.write_bytes(b"another")
        case "numbers":
            monkeypatch.setenv("RATE", "5.0001")
    before = committed()
    assert ccrn("reproduce", "--check")[0] == (edit == "numbers")
    if edit in ("nothing", "comment"):
        assert committed() == before
        assert "This run agrees" in read("figures/REPORT-latest.md")
    else:
        assert picture.read_bytes() != before[picture]
        assert not Path("figures/REPORT-latest.md").exists()
