"""`ccrn` after an edit to the package: the edit takes effect, or the command says why not."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cases import ROOT, copy_package, toy
from small_notebooks import read

from ccrnlib import edits
from ccrnlib.numerics.compiling import _cache_folder


@pytest.mark.parametrize(
    "words", ["reproduce 4", "reproduce --check", "solve network.mat", "sweep --vary c1=1,2"]
)
def test_an_edited_model_stops_the_global_method(ccrn, no_kernels, monkeypatch, words):
    toy().save("network.mat")
    monkeypatch.setitem(edits.SHIPPED, "model/evaluation.py", "another text")
    status, _, error = ccrn(*words.split())
    assert status == 2
    assert re.search("edited model/evaluation.py.* --method sca_literal", error)
    assert not list(Path().rglob("*.png"))


@pytest.mark.parametrize("file", ["model/schemes.py", "sca/subproblems.py", "sca/algorithms.py"])
def test_publish_refuses_edited_code(ccrn, monkeypatch, tmp_path, file):
    monkeypatch.setattr("ccrnlib.published.FOLDER", tmp_path / "published")
    monkeypatch.setitem(edits.SHIPPED, file, "another text")
    status, output, error = ccrn("publish", 4)
    assert (status, output, f"You have edited {file}" in error) == (2, "", True)


def reproduce_edited(folder, file, old, new, words):
    """Run `ccrn reproduce` on a copy of the package, in which `old` is replaced by `new`."""
    copy_package(folder)
    shutil.copytree(ROOT / "notebooks", folder / "notebooks", copy_function=shutil.copy)
    path = folder / "ccrnlib" / file
    edited, count = re.subn(old, new, read(path))
    assert count
    path.write_text(edited, encoding="utf-8")
    command = [sys.executable, "-m", "ccrnlib", "reproduce", "--workers", "1", *words.split()]
    paths = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(_cache_folder().parent)}
    environment = os.environ | paths | {"PYTHONIOENCODING": "utf-8"}
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("sca/algorithms.py", r' +runs \|= \{\("eap".*\n', ""),
        ("sca/subproblems.py", r"(<= net\.P_0)( for k in net\.tx_blocks)", r"\1 / 100\2"),
    ],
    ids=["no EAP decodes", "a hundredth of the power"],
)
def test_the_check_runs_the_edited_algorithm_and_disagrees(tmp_path, file, old, new):
    result = reproduce_edited(tmp_path, file, old, new, "4 --check")
    assert result.returncode == 1, result.stderr
    assert "DISAGREES with our stored results in fig04" in result.stdout
    assert result.stderr.count(f"You have edited {file}") == 1


@pytest.mark.slow
def test_an_edited_model_gives_a_figure_with_no_word_of_a_proof(tmp_path):
    words = "10 --method sca_literal --realizations 1 -p grid 1 -p schemes noncoop"
    result = reproduce_edited(tmp_path, "model/evaluation.py", r"\Z", "EDITED = True\n", words)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("You have edited model/evaluation.py") == 1
    assert (tmp_path / "output" / "fig10_number_of_eaps.png").exists()
    texts = [read(tmp_path / "output" / name) for name in ("REPORT.md", "fig10_number_of_eaps.txt")]
    assert not re.findall(r".*(?:proven|optimal|at the optimum).*", "".join(texts) + result.stdout)
