"""`sweep` and its store, within one process."""

import ast
import dataclasses
import json
import re
import subprocess
import sys
import tracemalloc
import types
import warnings

import numpy as np
import psutil
import pytest
import scipy.io
import tqdm
import xarray as xr
from cases import ROOT, copy_package

import ccrnlib as cc
from ccrnlib import fingerprint, methods
from ccrnlib.figures.tables import summary
from ccrnlib.model import evaluation
from ccrnlib.sweeps import progress, run, tasks, workers
from ccrnlib.sweeps.own import identity

SMALL = {"scenario": cc.Scenario(), "vary": {"p0_dbm": [10, 20]}, "realizations": 3, "workers": 1}


@pytest.fixture
def solves(monkeypatch):
    """Grows by one entry for each solve."""
    calls, real = [], tasks.solve_unchecked
    monkeypatch.setattr(tasks, "solve_unchecked", lambda *a: calls.append(a) or real(*a))
    return calls


def test_each_entry_is_what_solve_gives():
    vary = {"d_sp_m,d_ss_m": "5, 20", "case": {"few": {"n_eaps": 1}, "dear": {"c4": 50}}}
    data = cc.sweep(cc.Scenario(seed=4), vary, realizations=2, schemes="HD, FD ZF")
    assert data["weighted_sum_rate"].dims == ("d_sp_m", "case", "scheme", "realization")
    network = cc.Scenario(seed=4, d_sp_m=20, d_ss_m=20, c4=50).draw(1)
    solution = cc.solve(network, "fd_zf")
    entry = data.sel(d_sp_m=20, case="dear", scheme="fd_zf", realization=1)
    for name in ("weighted_sum_rate", "r_pr", "r_sr", "upper_bound", "rho", "decoder", "status"):
        assert entry[name].item() == getattr(solution, name)
    for name in ("cost", "cost_wpt", "cost_wit", "harvested_power", "sinr_st", "sinr_eap"):
        assert entry[name].item() == getattr(solution.evaluation, name)
    assert entry["budget"].item() == network.C
    for name, beam in (("st", solution.design.w_p), ("eap", solution.design.v_p)):
        assert entry[f"{name}_relay_power"].item() == pytest.approx(
            np.linalg.norm(beam) ** 2, 1e-12, 0
        )


def test_batches_that_run_out_of_time_are_finished(monkeypatch):
    expected = cc.sweep(**SMALL)
    monkeypatch.setattr(tasks, "MAX_SECONDS", 0)
    xr.testing.assert_identical(cc.sweep(**SMALL), expected)


def test_a_log_gets_a_few_lines_with_the_time_left(monkeypatch, capsys):
    """A run of four hours, a solve a second, that resumes half way and is slow to start."""
    now = [0]
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    for name in ("CCRN_PROGRESS", "TQDM_DISABLE"):
        monkeypatch.delenv(name, raising=False)
    with progress.reporting(28_800, 14_400, shown=True) as advance:
        now[0] += 60
        for _ in range(14_400):
            now[0] += 1
            advance(1)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "ccrnlib: 14,406 of 28,800 solves (50%), about 3:59:54 left"
    assert lines[-1].endswith("about 04:54 left")
    assert len(lines) == 20


def test_a_notebook_gets_one_line_that_is_emptied(monkeypatch):
    now, shown = [0], []
    handle = types.SimpleNamespace(update=lambda content, raw: shown.append(content))
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    monkeypatch.setattr("IPython.display.display", lambda *_, **__: handle)
    monkeypatch.setenv("CCRN_PROGRESS", "notebook")
    with progress.reporting(4, 0, shown=True) as advance:
        for now[0] in (30, 40):
            advance(1)
    assert shown == [{"text/plain": "2 of 4 solves (50%), about 00:20 left"}, {}]


def test_a_sweep_starts_no_more_workers_than_the_memory_holds(monkeypatch):
    started = []

    def here(batches, workers, team):
        started.append(workers)
        return map(tasks.solve_batch, batches(1))

    monkeypatch.setattr(run, "run_locally", here)
    monkeypatch.setattr(run, "check_solvable", lambda rules, *_: 1e9 * rules.network.n_eaps)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(available=7e9))
    monkeypatch.setattr(tasks, "solve_unchecked", lambda rules, *_: cc.solve(rules.network))
    plan = {"schemes": "hd", "realizations": 1, "method": "sca", "workers": 4}
    with pytest.warns(UserWarning, match=r"about 3\.2 GB.* uses 2 instead of 4"):
        cc.sweep(cc.Scenario(), {"n_eaps": [1, 3, 2]}, **plan)
    with warnings.catch_warnings(action="error"):
        cc.sweep(cc.Scenario(n_eaps=1), {"c1": [1, 2]}, **plan)
    assert (started[0], started[-1]) == (2, 4)


def test_an_edited_model_gets_no_proof_and_no_stored_rows(tmp_path, monkeypatch, solves):
    plan = SMALL | {"schemes": "hd", "store": tmp_path}
    cc.sweep(**plan)
    before = [path.read_bytes() for path in tmp_path.iterdir()]
    real = evaluation.primary_rate
    monkeypatch.setattr(evaluation, "primary_rate", lambda network, t: 2 * real(network, t))
    with pytest.raises(cc.InputError, match="proof of the global method"):
        cc.sweep(**plan)
    assert len(solves) == 6
    silent = cc.Design(np.zeros((6, 6)), np.zeros((2, 2)), np.zeros(2), np.zeros(12), 0)
    with pytest.warns(UserWarning, match="without the store"):
        cc.sweep(**plan | {"schemes": lambda network: silent}, resume=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == before


def test_an_sca_sweep_has_histories_and_no_bound(tmp_path):
    options = {"realizations": 2, "method": "sca_single", "workers": 1, "store": tmp_path}
    data = cc.sweep(cc.Scenario(), **options)
    history = cc.solve(cc.Scenario().draw(1), "hd", "sca_single").history
    found = data["history"].sel(scheme="hd", realization=1).values
    np.testing.assert_allclose(found[: len(history)], history, atol=1e-7)
    assert (found[len(history) :] == found[len(history) - 1]).all()
    assert data["upper_bound"].isnull().all()
    xr.testing.assert_identical(cc.sweep(cc.Scenario(), **options), data)


def test_a_failed_solve_is_counted_repeatable_and_tried_again(monkeypatch, tmp_path):
    real, bad = methods.solve_global, cc.Scenario(p0_dbm=10).draw(2)

    def failing(rules, settings):
        unlucky = rules.scheme == "hd" and rules.network.C == bad.C
        return 1 / 0 if unlucky else real(rules, settings)

    monkeypatch.setattr(methods, "solve_global", failing)
    with pytest.warns(UserWarning, match="1 of 24 solves failed"):
        data = cc.sweep(**SMALL, store=tmp_path)
    entry = data.sel(p0_dbm=10, scheme="hd", realization=2)
    assert (data.attrs["failed"], entry["status"].item()) == (1, "failed")
    (row,) = summary(data).query("failed > 0").itertuples()
    assert np.isnan(row.weighted_sum_rate)
    with pytest.raises(ZeroDivisionError):
        eval(re.search(r"cc\.solve.*", entry["error"].item())[0])

    monkeypatch.undo()
    again = cc.sweep(**SMALL, store=tmp_path)
    assert (again.attrs["failed"], again.encoding["reused"]) == (0, 23)


def test_only_what_is_missing_is_computed(tmp_path, solves):
    larger = SMALL | {"vary": {"p0_dbm": [10, 15, 20]}, "realizations": 5}
    cc.sweep(**SMALL, store=tmp_path)
    cc.sweep(**SMALL, store=tmp_path)
    assert len(solves) == 24
    data = cc.sweep(**larger, store=tmp_path)
    assert (len(solves), data.encoding["reused"]) == (60, 24)
    xr.testing.assert_identical(data, cc.sweep(**larger))


@pytest.mark.parametrize(
    "change",
    [
        {"scenario": cc.Scenario(seed=1)},
        {"scenario": cc.Scenario(eta=0.5000001)},
        {"gap": 1e-4},
        {"method": "sca_single"},
        {"schemes": "fd_zf"},
        {"fresh": True},
    ],
)
def test_nothing_stale_is_reused(tmp_path, change):
    base = SMALL | {"schemes": "hd", "realizations": 1, "store": tmp_path}
    cc.sweep(**base)
    assert cc.sweep(**base).encoding["reused"] == 2
    assert cc.sweep(**base | change).encoding["reused"] == 0


@pytest.mark.parametrize(
    ("fields", "vary", "dropped"),
    [
        ({"c1": 3}, {"c1": [1, 2]}, ["c1"]),
        ({"budget_uw": 3}, {"budget_ratio": [0.5]}, ["budget_uw"]),
        ({"c1": 3}, {"case": {"a": {"c1": 1}, "b": {"c1": 2}}}, ["c1"]),
        ({"c1": 3}, {"case": {"a": {}, "b": {"c1": 2}}}, []),
        ({"c1": 1}, {"c1": [2, 3]}, []),
    ],
)
def test_a_field_that_vary_replaces_is_named(recwarn, fields, vary, dropped):
    cc.sweep(cc.Scenario(**fields), vary, schemes="hd", realizations=1)
    assert re.findall(r"scenario sets (\w+)", str([w.message for w in recwarn])) == dropped


def deciding_sources():
    return {n: t for n, t in fingerprint.sources().items() if n.startswith(fingerprint.DECIDING)}


def test_the_fingerprint_covers_every_module_that_a_solve_imports():
    texts = deciding_sources()
    del texts["model/display"]
    imported = set(re.findall(r"from ccrnlib\.([\w.]+) import", "".join(texts.values())))
    outside = imported - {path.removesuffix("/__init__").replace("/", ".") for path in texts}
    # These only handle files, print, or parse text into the fields that the key holds.
    harmless = ("files", "disk", "fingerprint", "console", "model.display", "spelling", "version")
    assert {name for name in outside if not name.startswith(harmless)} == set()


def test_other_code_reuses_nothing(tmp_path, monkeypatch):
    cc.sweep(**SMALL, store=tmp_path)
    for edited, reused in (("sca", 24), ("global", 0)):
        monkeypatch.setitem(fingerprint.DIGESTS, edited, "other")
        assert cc.sweep(**SMALL, store=tmp_path).encoding["reused"] == reused


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the package, which the fingerprint takes for the one that was imported."""
    copy_package(tmp_path)
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path / "ccrnlib")
    return fingerprint.PACKAGE


@pytest.mark.parametrize(
    ("edited", "added", "changed"),
    [
        ("optimum/beams.py", "x = 1", ["global", "sca"]),
        ("model/new.py", "x = 1", ["global", "sca"]),
        ("sweeps/tasks.py", "x = '#'", ["global", "sca"]),
        ("sca/solvers.py", "x = 1", ["sca"]),
        ("optimum/beams.py", "\n# It's a comment.", []),
        ("sweeps/progress.py", "x = 1", []),
        ("figures/plots.py", "x = 1", []),
        ("model/._network.py", "\0\5", []),
        ("model/.ipynb_checkpoints/network.py", "x = 1", []),
    ],
)
def test_the_fingerprint_follows_only_code_that_decides_a_result(package, edited, added, changed):
    (path := package / edited).parent.mkdir(exist_ok=True)
    path.touch()
    path.write_text(path.read_text(encoding="utf-8") + added, encoding="utf-8", newline="\r\n")
    digests = fingerprint._digests(fingerprint.sources())
    assert [kind for kind in digests if digests[kind] != fingerprint.DIGESTS[kind]] == changed


def test_the_fingerprint_drops_docstrings_and_no_code():
    for name, source in deciding_sources().items():
        tree = ast.parse(source)
        for node in ast.walk(tree):
            documented = ast.Module | ast.ClassDef | ast.FunctionDef
            if isinstance(node, documented) and ast.get_docstring(node):
                del node.body[0]
        # A body that was only a docstring is now empty, so compare words and not trees.
        words = [
            re.findall(r"[A-Za-z]{3,}", t) for t in (ast.unparse(tree), fingerprint.bare(source))
        ]
        assert words[0] == words[1], name


def test_code_that_was_edited_since_the_import_reaches_no_worker_and_no_store(package, solves):
    (package / "model" / "new.py").write_text("x = 1", encoding="utf-8")
    plan = {"schemes": ["hd", lambda network: cc.solve(network)], "realizations": 2}
    with pytest.warns(UserWarning, match="restart Python"):
        cc.sweep(cc.Scenario(), **plan, workers=2, store=package / "store")
    assert len(solves) == 2
    assert not (package / "store").exists()


def test_a_damaged_store_loses_only_the_damaged_rows(tmp_path):
    expected = cc.sweep(**SMALL, store=tmp_path)
    cut, flipped, emptied, *_ = sorted(tmp_path.iterdir())
    cut.write_bytes(cut.read_bytes()[:-20])
    flipped.write_bytes(flipped.read_bytes().replace(b'"numbers":"', b'"numbers":"1', 1))
    emptied.write_bytes(b"\0\xff" * 50)
    for reused in (24 - 1 - 1 - 3, 24):
        data = cc.sweep(**SMALL, store=tmp_path)
        assert data.encoding["reused"] == reused
        xr.testing.assert_identical(data, expected)


def test_an_unwritable_store_is_refused_before_any_work(tmp_path, solves):
    (tmp_path / "file").touch()
    with pytest.raises(cc.InputError, match="Cannot keep finished work in"):
        cc.sweep(**SMALL, store=tmp_path / "file" / "store")
    assert not solves


def test_netcdf_opens_in_plain_xarray(tmp_path):
    data = cc.sweep(cc.Scenario(seed=3), {"p0_dbm": [10], "é": {"ü": {}}}, realizations=2)
    cc.save_sweep(data, path := tmp_path / "sweep.nc")
    cc.save_sweep(cc.load_sweep(path), path)
    plain = xr.load_dataset(path)
    xr.testing.assert_equal(plain, data)
    assert (plain["r_pr"].units, plain["p0_dbm"].units) == ("bit/s/Hz", "dBm")
    assert (plain.format_version, plain.seed, plain.ccrnlib) == (1, 3, fingerprint.CODE)


def test_a_mat_file_holds_every_draw_with_its_axes(tmp_path):
    vary = {"n_eaps": [1, 2, 3], "c3/c4": {"½": {"c4": 2}}, "case": {"a": {}, "b": {"c1": 2}}}
    data = cc.sweep(cc.Scenario(seed=3), vary, schemes="hd zf", realizations=4)
    cc.save_sweep(data, path := tmp_path / "sweep.MAT")
    saved = scipy.io.loadmat(path)
    np.testing.assert_array_equal(saved["r_sr"], data["r_sr"], strict=True)
    np.testing.assert_array_equal(saved["n_eaps"], [[1.0], [2.0], [3.0]], strict=True)
    assert saved["decoder"][2, 0, 1, 1, 3].item() == data["decoder"].values[2, 0, 1, 1, 3]
    saved = scipy.io.loadmat(path, simplify_cells=True)
    axes = saved["dimensions"]["r_sr"].tolist()
    assert axes == ["n_eaps", "c3_c4", "case_", "scheme", "realization"]
    assert (saved["c3_c4"], saved["scheme"].tolist()) == ("½", ["hd", "fd_zf"])
    assert (saved["units"]["r_sr"], saved["attributes"]["seed"]) == ("bit/s/Hz", 3)
    with pytest.raises(cc.InputError, match="for MATLAB"):
        cc.load_sweep(path)


@pytest.mark.parametrize(
    "part",
    [
        lambda data: data["r_sr"],
        lambda data: data["status"],
        lambda data: data["outage"],
        lambda data: data["r_sr"].mean("realization"),
        lambda data: data["status"][0, 0, 0],
    ],
)
def test_one_variable_is_saved(tmp_path, part):
    values = part(cc.sweep(cc.Scenario(), {"min_r_pr": [0]}, schemes="hd", realizations=2))
    for name in ("part.nc", "part.mat"):
        cc.save_sweep(values, tmp_path / name)
    np.testing.assert_array_equal(cc.load_sweep(tmp_path / "part.nc")[values.name], values)
    saved = scipy.io.loadmat(tmp_path / "part.mat", simplify_cells=True)
    np.testing.assert_array_equal(saved[values.name], values.squeeze())


def test_any_dimension_name_is_saved(tmp_path):
    vary = {"c3/c4": {"1/2": {"c4": 2}}, "budget": {"low": {"budget_ratio": 0.01}}, ".": {1: {}}}
    data = cc.sweep(cc.Scenario(), vary, realizations=1)
    assert data["budget"].values.tolist() == ["low"]
    cc.save_sweep(data, tmp_path / "sweep.nc")
    xr.testing.assert_identical(
        cc.load_sweep(tmp_path / "sweep.nc").drop_attrs(), data.drop_attrs()
    )


@pytest.mark.parametrize("vary", [{"": {"a": {}}}, {"a": {"\0": {}}}, {"a": {(1, 2): {}}}])
def test_a_name_that_no_file_could_hold_is_refused_before_any_work(vary, solves):
    with pytest.raises(cc.InputError, match="text"):
        cc.sweep(cc.Scenario(), vary, realizations=1)
    assert not solves


def test_one_long_error_takes_no_more_memory_once_loaded(tmp_path):
    data = cc.sweep(**SMALL).isel(realization=[0] * 500).drop_vars("realization")
    data["error"].values.flat[7] = "é" * 5000
    cc.save_sweep(data, tmp_path / "sweep.nc")
    tracemalloc.start()
    loaded = cc.load_sweep(tmp_path / "sweep.nc")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    xr.testing.assert_equal(loaded, data)
    assert loaded["error"].attrs == data["error"].attrs
    assert loaded.nbytes == data.nbytes
    assert peak < data["error"].size * 5000 / 4  # padded, it would take 16 times this


@pytest.mark.parametrize(
    ("scenario", "vary", "version"),
    [
        (cc.Scenario(), {}, 1),
        (cc.Scenario(relaying="decoders"), {}, 2),
        (cc.Scenario(), {"circuit_power_uw": [0, 1]}, 2),
        (cc.Scenario(), {"case": {"linear": {}, "real": {"saturation_dbm": -8}}}, 2),
        (cc.Scenario(min_r_pr=0.01), {"circuit_power_uw": [0]}, 3),
        (cc.Scenario(), {"min_r_pr": [0]}, 3),
    ],
)
def test_the_format_version_follows_the_content(tmp_path, scenario, vary, version):
    data = cc.sweep(scenario, vary, realizations=1, schemes="hd")
    assert ("outage" in data.coords) == (version == 3)
    cc.save_sweep(data, tmp_path / "sweep.mat")
    saved = scipy.io.loadmat(tmp_path / "sweep.mat", simplify_cells=True)
    assert saved["attributes"]["format_version"] == version
    cc.save_sweep(data, tmp_path / "sweep.nc")
    attrs = cc.load_sweep(tmp_path / "sweep.nc").attrs
    assert attrs["format_version"] == version
    assert cc.Scenario(**json.loads(attrs["scenario"])) == scenario
    assert ("relaying" in attrs["scenario"]) == (scenario != cc.Scenario())


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"circuit_power_uw": [0, 1]}, {"method": "sca_literal"}, "circuit_power"),
        ({"n_eaps": [1, 30]}, {"method": "sca"}, "size limit"),
        ({}, {"constraints": lambda v: [v.r_pr >= 1]}, "cannot take constraints"),
    ],
)
def test_what_solve_would_refuse_is_refused_before_any_work(solves, vary, options, message):
    with pytest.raises(cc.InputError, match=message):
        cc.sweep(cc.Scenario(), vary, workers=1, **options)
    assert not solves


def test_other_libraries_are_recorded_and_not_reused_as_ours(tmp_path, monkeypatch):
    ours = json.loads(cc.sweep(**SMALL).attrs["libraries"])
    theirs, real = ours | {"numpy": "1.0"}, tasks.solve_batch
    with monkeypatch.context() as patch:
        patch.setattr(workers, "solve_batch", lambda b: real(b)._replace(libraries=theirs))
        assert json.loads(cc.sweep(**SMALL, store=tmp_path).attrs["libraries"]) == theirs
    data = cc.sweep(**SMALL, store=tmp_path)
    assert (data.encoding["reused"], json.loads(data.attrs["libraries"])) == (0, ours)


def test_the_solvers_that_ran_are_recorded(monkeypatch):
    """As when a worker loses its MOSEK licence, and falls back by itself."""
    ran = iter(["MOSEK", "MOSEK+CLARABEL", "CLARABEL"])

    def falling_back(rules, method, constraints, settings):
        assert settings.solver is None  # a named solver would not fall back
        return dataclasses.replace(cc.solve(rules.network, rules.scheme), solver=next(ran))

    monkeypatch.setattr(tasks, "solve_unchecked", falling_back)
    data = cc.sweep(cc.Scenario(), schemes="hd", realizations=3, method="sca", workers=1)
    assert data["solver"].values.tolist() == [["MOSEK", "MOSEK+CLARABEL", "CLARABEL"]]
    assert json.loads(data.attrs["settings"])["solver"] == "CLARABEL+MOSEK"


def test_in_a_new_process_a_worker_is_light_and_a_function_keeps_its_identity():
    source = "import numpy as np\nf = lambda v, w={'a', 'b', 'c'}: np.linalg.norm(v) in {'d', 'e'}"
    exec(source, space := {"__name__": "__main__"})
    code = "import sys, ccrnlib.sweeps.tasks; print(*sys.modules)\n"
    code += f"{source}\nfrom ccrnlib.sweeps.own import identity; print(identity(f))"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, encoding="utf-8")
    *loaded, there = output.split()
    assert not {"xarray", "pandas", "matplotlib", "cvxpy", "h5py"} & set(loaded)
    assert there == identity(space["f"])
