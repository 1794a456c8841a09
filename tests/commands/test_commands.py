"""`ccrn`, as a user runs it."""

import contextlib
import json
import os
import re
import shutil
import sys
import tempfile
import urllib.parse
from pathlib import Path

import pandas as pd
import pytest
from small_notebooks import contents, read, write_figure, write_notebook

import ccrnlib as cc
from ccrnlib.commands import report
from ccrnlib.commands.catalogue import defaults
from ccrnlib.commands.notebooks import FOLDER, Notebook, cost_of, run_notebooks, select, share_of
from ccrnlib.commands.outputs import put_in_place
from ccrnlib.figures import curves, plots, tables
from ccrnlib.model.display import markdown


@pytest.mark.parametrize(
    "words",
    [
        "8 5",
        "fig08 FIG5",
        "Fig. 8, 5a",
        "fig05_loop_interference notebooks/fig08_transmit_power.ipynb",
    ],
)
def test_figures_by_any_name(words):
    assert [notebook.name[:5] for notebook in select(words.split())] == ["fig05", "fig08"]


@pytest.mark.slow
def test_a_partial_run_says_so_reuses_work_and_spares_the_full_report(ccrn, tmp_path, monkeypatch):
    shadow = tmp_path / "jupyter" / "kernels" / "python3"
    shadow.mkdir(parents=True)
    (shadow / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))

    assert ccrn("reproduce", 10, "--quick", "-p", "sca_draws", 6)[0] == 0
    assert not Path("figures").exists()
    assert "This is a quick run" in read("output/REPORT.md")

    Path("output/REPORT.md").write_text(report.FULL)
    assert ccrn("reproduce", 10, "--realizations", 5, "--audit", 0)[0] == 0
    assert read("output/REPORT.md") == report.FULL
    text, appendix = read("output/REPORT-partial.md"), read("output/APPENDIX-partial.md")
    assert "This is a partial run" in text
    assert "![Fig. 10" in text
    assert re.search(r"\| 10 \| global \| 5 \| 160 \| 160 optimal.* \| 0 \| 128 \|", appendix)
    assert "| Seed | 0 |" in appendix
    assert "Agreement with" not in appendix


@pytest.mark.slow
def test_a_figure_runs_by_sca(ccrn, no_kernels):
    words = "reproduce 9 --method sca --realizations 1 -p grid 10 -p schemes zf --solver clarabel"
    assert ccrn(*words.split())[0] == 0
    (row,) = pd.read_csv("output/fig09_distance.csv").itertuples()
    best = cc.solve(cc.Scenario(eap_antennas=6, c1=0.5, c2=1.5).draw(0), "fd_zf")
    assert (row.method, row.proven_optimal) == ("sca", 0)
    assert row.weighted_sum_rate == pytest.approx(best.weighted_sum_rate, rel=0.01)
    text = read("output/APPENDIX.md")
    assert "--solver clarabel" in text
    assert "| Solver of SCA's subproblems | CLARABEL |" in text
    assert "this run's method" in read("output/REPORT.md") + text


def test_a_floor_and_the_unlisted_parameters_reach_a_notebook(ccrn, no_kernels):
    record = "open('seen', 'w').write(repr([scenario, form, skip, scheduler]))"
    write_notebook("mine.ipynb", "scenario = None", record)
    words = ["reproduce", "mine.ipynb", "-p", "form", "plain", "-p", "skip", "no", "--min-r-pr", 2]
    assert ccrn(*words, "--scheduler", "ADDRESS")[0] == 0
    assert read("seen") == "['min_r_pr: 2', 'plain', 'no', 'ADDRESS']"
    write_notebook("mine.ipynb", "scenario = 'eta: 0.8'", record)  # which the floor would replace
    assert ccrn(*words)[0] == 2


def test_every_notebook_is_copied_and_an_edited_one_is_kept(ccrn):
    shipped = [*FOLDER.glob("*.ipynb"), *FOLDER.glob("extras/*.ipynb")]
    assert f"Copied {len(shipped)} notebooks" in ccrn("notebooks", "mine")[1]
    assert all(("mine" / path.relative_to(FOLDER)).exists() for path in shipped)
    assert [notebook.number for notebook in select([], Path("mine"))] == list(range(1, 11))
    Path("mine/fig02_protocol.ipynb").write_text("edited")
    assert "exists and differs" in ccrn("notebooks", "mine")[2]
    assert read("mine/fig02_protocol.ipynb") == "edited"


WRITES_FIG_9 = """# As an Experiment("fig09_distance") would
import pathlib
pathlib.Path(out, "fig09_distance.png").touch()
pathlib.Path(out, "fig09_distance.csv").write_text(f"d_ss_m,realizations\\n{grid},{realizations}")
"""


def test_copies_run_under_their_own_names_with_their_parameters(
    ccrn, light_kernels, tmp_path, monkeypatch
):
    """In a folder with braces, with a long TMPDIR, and without a kernelspec."""
    temporary = tmp_path / ("{t}" + "t" * 85)
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    names = ["fig09_distance", "fig09_distance-Copy1", "My (new) study"]
    for number, name in enumerate(names, start=1):
        parameters = f"realizations = 8  # N = 300\ngrid = {number}"
        write_notebook(f"nb{{v2}}/{name}.ipynb", parameters, WRITES_FIG_9)
    assert ccrn("reproduce", "--notebooks", "nb{v2}", "--realizations", 2, "--workers", 1)[0] == 0

    text = read("output/REPORT.md")
    for number, name in enumerate(names, start=1):
        table = pd.read_csv(f"output/{name}.csv")
        assert (set(table.d_ss_m), set(table.realizations)) == ({number}, {2})
        assert f"]({urllib.parse.quote(name)}.png)" in text
    command = r"ccrn reproduce --notebooks .?nb\{v2\}.? --realizations 2"
    assert re.search(command, read("output/APPENDIX.md"))
    assert not list(temporary.iterdir())
    assert [n.name for n in select(["9"], Path("nb{v2}"))] == sorted(names[:2], reverse=True)
    assert [n.name for n in select(["My (new) study"], Path("nb{v2}"))] == names[2:]


@pytest.mark.slow
def test_any_notebook_runs_by_its_path_and_its_outputs_take_its_name(ccrn):
    shutil.copyfile(FOLDER / "own_figure.ipynb", "my study.ipynb")
    write_notebook("elsewhere/plain.ipynb", "open('proof.txt', 'w').close()", tags=[])
    cc.Scenario(seed=7, c1=2).save("mine.yaml")
    words = ["--realizations", 2, "--seed", 0, "-p", "scenario", "mine.yaml", "--workers", 1]
    assert ccrn("reproduce", "my study.ipynb", "elsewhere/plain.ipynb", *words)[0] == 0
    written = {path.name for path in Path("output").glob("*.*") if path.is_file()}
    own = {f"my study.{ending}" for ending in ("png", "pdf", "csv", "txt", "mat")}
    assert written == {"REPORT.md", "APPENDIX.md", *own}
    assert set(pd.read_csv("output/my study.csv").seed) == {0}
    assert Path("proof.txt").exists()
    assert not Path("figures").exists()
    status, _, error = ccrn("reproduce", "absent.ipynb")
    assert status == 2
    assert "absent.ipynb" in error


@pytest.mark.parametrize(
    "source",
    [
        "a = 1  # b = 2\nb = 'x=y'",
        "a, b = 1, 'x=y'",
        "a: int = 1; b = (\n  'x=y'\n)",
        "%time pass\n!ls\na = 1\nb = 'x=y'",
    ],
)
def test_parameters_are_found_however_they_are_written(source):
    cell = {"cell_type": "code", "source": source, "metadata": {"tags": ["parameters"]}}
    assert defaults([cell]) == {"a": 1, "b": "x=y"}


@pytest.mark.parametrize(
    ("notebook", "message"),
    [
        ({"tags": []}, 'no cell has the tag "parameters"'),
        ({"last": "realizations = 5"}, "cell 4 sets realizations again"),
        ({"last": "out = 'elsewhere'"}, "cell 4 sets out again"),
        ({"parameters": "realizations = 5\nn = 2 * realizations"}, "n is computed in the param"),
    ],
)
def test_a_copy_that_would_lose_a_parameter_is_refused(ccrn, notebook, message):
    write_figure("mine/fig09_distance.ipynb", **notebook)
    status, _, error = ccrn("reproduce", "--notebooks", "mine", "--realizations", 2)
    assert status == 2
    assert "fig09_distance.ipynb" in error
    assert message in error
    assert not Path("output").exists()


def test_a_failed_or_empty_notebook_fails_the_run_and_replaces_nothing(ccrn, no_kernels):
    write_notebook("mine/fig01_empty.ipynb", "out = 'output'", "pass")
    draw = "open(out + '/fig09_distance.png', 'w').close()"
    write_notebook("mine/fig09_distance.ipynb", "realizations = 2", draw, "1 / 0")
    Path("output").mkdir()
    Path("output/fig09_distance.png").write_text("old")
    status, _, error = ccrn("reproduce", "--notebooks", "mine", "--realizations", 1, "--workers", 1)
    assert status == 1
    assert "realizations is not a parameter of fig01_empty" in error
    assert "fig01_empty failed: it wrote nothing" in error
    assert "fig09_distance failed: ZeroDivisionError" in error
    assert read("output/fig09_distance.png") == "old"
    assert "This run failed in" in read("output/failed/REPORT.md")


@pytest.mark.slow
def test_notebooks_that_share_a_kernel_share_no_variables(tmp_path, light_kernels):
    runs = []
    for number, source in enumerate(["import os; os._exit(1)", "secret = 1", "secret"]):
        path = write_notebook(tmp_path / f"{number}.ipynb", source, tags=[])
        runs.append((Notebook.read(path), {"out": tmp_path}))
    errors = [outcome.error for outcome in run_notebooks(runs)]
    assert errors == ["its kernel died", "", "NameError: name 'secret' is not defined"]


def test_each_notebook_imports_the_helper_beside_it(ccrn, light_kernels):
    """As in JupyterLab, though the working folder and another have one of the same name."""
    Path("helper.py").write_text("NAME = 'outer'")
    for name in ("it's", "ρ"):
        source = f"import helper\nassert helper.NAME == {name!a}"
        write_notebook(f"{name}/{name}.ipynb", source, tags=[])
        Path(name, "helper.py").write_text(f"NAME = {name!a}")
    assert ccrn("reproduce", "it's/it's.ipynb", "ρ/ρ.ipynb", "--workers", 1)[::2] == (0, "")


@contextlib.contextmanager
def full_disk(monkeypatch, size=12_000):
    """No file of this process or its children can grow past `size` bytes."""
    import resource

    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # or Python could keep half a module
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.posix("limits the size of files")
def test_a_full_disk_gives_a_message_and_leaves_the_old_files(ccrn, light_kernels, monkeypatch):
    write_notebook("mine.ipynb", "print('x' * 20_000)", tags=[])
    write_notebook("output/executed/mine.ipynb", "'old'")
    before = contents("output")
    with full_disk(monkeypatch):
        status, _, error = ccrn("reproduce", "mine.ipynb")
    assert (status, "File too large" in error, contents("output")) == (2, True, before)


@pytest.mark.posix("limits the size of files")
def test_a_disk_that_fills_midway_gets_its_old_files_back(tmp_path, monkeypatch):
    for folder, sizes in (("staging", {"a": 1, "b": 1, "c": 20_000}), ("out", {"a": 2, "c": 2})):
        (tmp_path / folder).mkdir()
        for name, size in sizes.items():
            (tmp_path / folder / name).write_bytes(bytes(size))
    before = contents(tmp_path / "out")
    with full_disk(monkeypatch), pytest.raises(cc.InputError, match="Nothing in"):
        put_in_place(tmp_path / "staging", tmp_path / "out", failed=False)
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("cores", [1, 2, 3, 8, 64])
@pytest.mark.parametrize("figures", ["8", "4 6", "all"])
def test_the_first_notebooks_take_every_core_and_no_more(cores, figures):
    costs = sorted(map(cost_of, select(figures.split())), reverse=True)
    shares = []
    while costs[len(shares) :] and sum(shares) < cores:
        shares.append(share_of(cores - sum(shares), costs[len(shares) :]))
    assert sum(shares) == cores
    if (cores, figures) == (2, "all"):
        assert shares == [1, 1]


def test_a_file_that_is_open_elsewhere_mixes_nothing_and_loses_nothing(tmp_path, monkeypatch):
    staging, out = tmp_path / "staging", tmp_path / "out"
    for folder, names in ((staging, ["a.png", "b.new", "c.csv"]), (out, ["a.png", "c.csv"])):
        folder.mkdir()
        for name in names:
            (folder / name).write_text(folder.name)
    replace = os.replace

    def as_with_excel(source, target):
        if Path(target) == out / "c.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_with_excel)
    with pytest.raises(cc.InputError, match=r"c\.csv.*open in another program.*pending"):
        put_in_place(staging, out, failed=False)
    assert {path.name: read(path) for path in out.glob("*.*")} == {"a.png": "out", "c.csv": "out"}
    assert [read(path) for path in (out / "pending" / "1").iterdir()] == ["staging"] * 3


def test_users_labels_stay_text(tmp_path):
    labels = ["=1+1", r"$\nonsense$"]
    data = cc.sweep(cc.Scenario(), {"case": {label: {} for label in labels}}, realizations=2)
    tables.write_csv(tables.summary(data), tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv").case.unique().tolist() == ["'=1+1", labels[1]]
    assert plots.png_of(curves(data, "case"), dpi=30).startswith(b"\x89PNG")
    assert markdown("<b>|*[a](b)\n_c_ d_e") == r"&lt;b>\|\*[a]\(b) \_c\_ d_e"


@pytest.mark.posix("limits the size of files")
def test_a_sweep_on_a_full_disk_gives_a_message_and_leaves_the_old_files(ccrn, monkeypatch):
    Path("output").mkdir()
    Path("output/sweep.nc").write_text("old")
    with full_disk(monkeypatch):
        status, _, error = ccrn("sweep", "--vary", "c1=1", "--schemes", "hd", "--realizations", 1)
    assert (status, "File too large" in error, read("output/sweep.nc")) == (2, True, "old")
