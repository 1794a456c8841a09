"""An edit to a copy of the package takes effect, or is refused. No flag is set."""

import contextlib
import importlib
import os
import re
import sys
import warnings

import nbformat
import numpy as np
import pytest
from cases import ROOT, copy_package, fields, toy

import ccrnlib
from ccrnlib import edits, sca  # noqa: F401  (its modules are watched once it is imported)
from ccrnlib.numerics import compiling

SUBPROBLEMS, ALGORITHMS, MODEL = "sca/subproblems.py", "sca/algorithms.py", "model/evaluation.py"
QUICK = {"rho_step": 0.5, "tolerance": 1e-2, "solver": "CLARABEL"}


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """Import a copy of the package, after replacing each (file, old, new) in it."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(compiling._cache_folder().parent))
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.syspath_prepend(tmp_path)

    def take_out():
        return {n: sys.modules.pop(n) for n in list(sys.modules) if n.split(".")[0] == "ccrnlib"}

    def load(*changes, newline="\n"):
        copy_package(tmp_path)
        for name, old, new in changes:
            text = (path := tmp_path / "ccrnlib" / name).read_text(encoding="utf-8")
            assert old in text
            path.write_text(text.replace(old, new), encoding="utf-8", newline=newline)
        importlib.invalidate_caches()
        return importlib.import_module("ccrnlib")

    ours = take_out()
    yield load
    take_out()
    sys.modules.update(ours)


def toy_of(cc, **changes):
    return cc.Network(**fields(toy(**changes)))


@contextlib.contextmanager
def said():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield (messages := [])
    messages += [str(w.message) for w in caught if w.category is UserWarning]


def test_the_recorded_digests_are_current():
    """If this fails, check that the shortcuts still hold, and copy the new ones to edits.py."""
    assert {watched.name: watched.digest for watched in edits.WATCHED.values()} == edits.SHIPPED


def test_solve_and_sweep_run_each_printed_algorithm(edited):
    names = {"fd_zf": "algorithm_2", "fd_noncoop": "non_cooperative", "hd": "half_duplex"}
    lines = {scheme: f'    problems.require("{scheme}")' for scheme in names}
    names["fd_proposed"], lines["fd_proposed"] = "algorithm_1", "    grid = rho_grid(problems)"
    cc = edited(*[(ALGORITHMS, lines[s], f'    raise KeyError("{names[s]}")') for s in names])
    with said():
        for scheme, name in names.items():
            for settings in ({}, {"skip": False}, {"form": "plain"}):
                with pytest.raises(KeyError, match=name):
                    cc.solve(toy_of(cc), scheme, "sca_literal", **settings)
        data = cc.sweep(cc.Scenario(), method="sca_literal", realizations=1, workers=1)
    assert all(names[s] in data.error.sel(scheme=s).item() for s in names)


def test_without_the_eaps_branch_the_st_decodes_and_no_run_is_skipped(edited):
    cc = edited((ALGORITHMS, 'runs |= {("eap", rho)', '_ = {("eap", rho)'))
    network = toy_of(cc, noise_eap=5, P_p=20, C=100)
    with said() as messages:
        found = cc.solve(network, method="sca_literal", **QUICK)
        every = cc.solve(network, method="sca_literal", skip=False, **QUICK)
    assert found.weighted_sum_rate < 0.95 * cc.solve(network).weighted_sum_rate
    assert found.subproblems == every.subproblems
    assert sum("makes every run" in message for message in messages) == 1


@pytest.mark.parametrize("last", ["sca_single", pytest.param("sca", marks=pytest.mark.slow)])
def test_every_sca_method_keeps_to_edited_subproblems_and_says_so_once(edited, last):
    """The second limit is far under the paper's start, which relays at full power."""
    cc = edited(
        (SUBPROBLEMS, "[k, k]) <= net.P_0", "[k, k]) <= net.P_0 / 100"),
        (SUBPROBLEMS, "sum_squares(v_p[k]) <= net.P_0", "sum_squares(v_p[k]) <= 1e-4"),
    )
    network = cc.Scenario(n_eaps=1, c2=20, budget_ratio=1).draw(0)
    with said() as messages:
        settings = QUICK | {"rho_step": 1}
        found = [cc.solve(network, "fd_zf", method, **settings) for method in ("sca_literal", last)]
    for solution in found:
        assert network.P_0 / 1000 < solution.design.X.trace().real < 1.0001 * network.P_0 / 100
        assert np.linalg.norm(solution.design.v_p) ** 2 == pytest.approx(1e-4, rel=1e-2)
    (message,) = messages
    assert re.search(r"subproblems.py.*plain form and makes every run.*times as long", message)
    best = cc.solve(network, "fd_zf")  # the model is as it was
    assert best.status == "optimal" and best.design.X.trace().real > network.P_0 / 10
    with pytest.raises(cc.InputError, match="compiled form would ignore"):
        cc.solve(network, method="sca", form="compiled")


def the_manuals_example():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    for hunk in "".join(re.findall(r"```diff\n(.*?)```", page, re.S)).split("--- ccrnlib/")[1:]:
        name, *lines = hunk.splitlines()
        old, new = ("\n".join(line[1:] for line in lines if line[0] != c) for c in "+-")
        yield name, old, new


def best_with_a_direct_link(net, rhos, eaps_help):
    """By brute force, for single antennas. Nothing here comes from the package."""
    h, H, h_eap, loop, g, G = (
        abs(c.item()) ** 2
        for c in (net.h_p_st, net.H_eap_st, net.h_p_eap, net.H_li, net.g_sp, net.G_ss)
    )
    steps = np.linspace(0, 1, 401)
    rho, x, own = np.ix_(rhos, net.P_0 * steps**2, steps)
    power = net.eta * rho * (H * x + net.P_p * h)
    left = net.C - net.c3 * net.eta * rho * H * x
    relayed = np.minimum(left.clip(0) / net.c4, net.P_0 * np.linalg.norm(net.g_eap_p) ** 2) ** 0.5
    noise = (1 - rho) * (H * x + net.noise_antenna) + net.noise_conversion
    at_eap = eaps_help * net.P_p * h_eap / (net.theta2 * loop * x + net.noise_eap)
    first = np.maximum((1 - rho) * net.P_p * h / noise, at_eap)
    signal = (np.sqrt(g * (1 - own) * power) + eaps_help * relayed) ** 2
    second = signal / (g * own * power + net.noise_pr) + net.P_p * 1e-8 / net.noise_pr
    rates = net.c1 * np.log2(1 + np.minimum(first, second))
    rates = rates + net.c2 * np.log2(1 + G * own * power / net.noise_sr)
    return np.where(left >= 0, rates / 2, 0).max()


@pytest.mark.parametrize("scheme", ["fd_proposed", pytest.param("hd", marks=pytest.mark.slow)])
def test_the_manuals_direct_link_gives_the_rate_of_a_brute_force_search(edited, scheme):
    sizes = {"n_eaps": 1, "eap_antennas": 2, "st_antennas": 1, "sr_antennas": 1}
    setting = sizes | {"budget_uw": 2e-4, "pp_dbm": 15, "d_p_st_m": 3}
    before = ccrnlib.solve(ccrnlib.Scenario(**setting).draw(1), scheme).upper_bound
    cc = edited(*the_manuals_example())
    network = cc.Scenario(**setting).draw(1)
    with said() as messages:
        found = cc.solve(network, scheme, "sca_literal", rho_step=0.5, solver="CLARABEL")
    expected = best_with_a_direct_link(network, [0, 0.5, 1], scheme != "hd")
    assert found.weighted_sum_rate == pytest.approx(expected, abs=2e-3)
    assert expected > before + 0.2
    assert (found.status, found.upper_bound, len(messages)) == ("converged", None, 1)
    for method in ("global", "sca_single"):
        with pytest.raises(cc.InputError, match=r"\(P1\) as printed.*sca_literal"):
            cc.solve(network, scheme, method)
    with pytest.raises(cc.InputError, match="as printed"):
        cc.sweep(cc.Scenario(), realizations=1)


@pytest.mark.slow
def test_the_manuals_direct_link_raises_no_doubt_where_the_relay_is_silent(edited):
    cc = edited(*the_manuals_example())
    with said() as messages:
        found = cc.solve(cc.Scenario().draw(0), "hd", "sca", solver="CLARABEL")
    assert found.r_pr == pytest.approx(0.5, abs=1e-3)  # the direct link alone has an SNR of 1
    assert (found.status, len(messages)) == ("converged", 1)


def test_a_new_limit_in_the_two_files_is_met_and_used_up(edited):
    slack = '"quiet": _slack(power_along(net.g_sp[:, None], Q_root), 0.01),\n        "X_psd"'
    row = "interference(v) <= y, interference(v) <= net.noise_pr + 0.01,"
    cc = edited((MODEL, '"X_psd"', slack), (SUBPROBLEMS, "interference(v) <= y,", row))
    with said():
        found = cc.solve(toy_of(cc, c2=5), "fd_zf", "sca_literal", **QUICK)
    assert -1e-7 <= found.evaluation.slacks["quiet"] < 1e-3


def test_comments_labels_the_fading_and_line_ends_set_off_nothing(edited):
    cc = edited(
        (MODEL, "# First slot", "# My note.\n\n    # The first slot"),
        (SUBPROBLEMS, "Eq. (26): the tangent", "A tangent"),
        (ALGORITHMS, "# line 13", "# it's line 13"),
        ("model/display.py", '"FD Proposed"', '"Theirs"'),
        ("model/channels.py", "/ np.sqrt(2)", "/ np.sqrt(2) + 1"),
        newline="\r\n",
    )
    with said() as messages:
        assert cc.solve(cc.Scenario().draw(0)).status == "optimal"
        found = cc.solve(toy_of(cc), method="sca_literal", form="compiled", **QUICK)
    assert messages == []
    every = cc.solve(toy_of(cc), method="sca_literal", skip=False, **QUICK)
    assert found.subproblems < every.subproblems


def test_an_edit_that_python_has_not_loaded_is_named_until_it_is_reloaded(edited, tmp_path):
    cc = edited()
    subproblems = importlib.import_module("ccrnlib.sca.subproblems")
    text = (path := tmp_path / "ccrnlib" / SUBPROBLEMS).read_text(encoding="utf-8")
    line = "    t, y, t_bar, y_bar = v.t"
    path.write_text(text.replace(line, f"    raise KeyError\n{line}"), encoding="utf-8")
    os.utime(path, (1, 1))
    with pytest.warns(UserWarning, match="old code is still running. Restart"):
        cc.solve(toy_of(cc), method="sca_single")
    importlib.reload(subproblems)
    with said(), pytest.raises(KeyError):
        cc.solve(toy_of(cc), method="sca_single")


def test_a_function_that_is_replaced_in_memory_counts_as_an_edit(monkeypatch):
    evaluation = ccrnlib.model.evaluation
    monkeypatch.setattr(evaluation, "primary_rate", lambda network, t: 0.0)
    with pytest.raises(ccrnlib.InputError, match="as printed"):
        ccrnlib.solve(toy())
    monkeypatch.undo()
    assert ccrnlib.solve(toy()).status == "optimal"


@pytest.mark.slow
def test_start_here_follows_an_edit_to_its_subproblem(capsys):
    cells = nbformat.read(ROOT / "notebooks" / "start_here.ipynb", 4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    limit = "    constraints = [cp.sum_squares(v_p) <= 1e-4,\n"
    exec(code.replace("    constraints = [\n", limit), found := {})
    assert np.linalg.norm(found["points"][-1].design.v_p) ** 2 == pytest.approx(1e-4, rel=1e-3)
    rates = found["designs"].iloc[0]
    assert max(found["rates"]) == pytest.approx(rates["Your run"], rel=1e-2)
    assert rates["Your run"] < rates["Algorithm 1 as printed"] - 1
    assert "your edit changes the rate by -" in capsys.readouterr().out
    with pytest.raises(ccrnlib.InputError, match=r"rho is 1.5, but must be .* at most 1"):
        found["your_run"](1.5)
