"""The audit of the stored draws: what it catches, and what it forgives."""

import functools
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.model.solution import Settings
from ccrnlib.published import audit as audit_module
from ccrnlib.published.audit import audit

FIG_5 = paper.figure(5)
VARY = {"budget_ratio": [0.1], "theta2_db": [-80, -40]}


@pytest.fixture(scope="module")
def optimum():
    return cc.sweep(FIG_5.scenario, VARY, realizations=20, workers=1)


@pytest.fixture(scope="module")
def sound():
    return published.sca_draws(FIG_5.name).sel(VARY).head(realization=20)


@pytest.fixture
def stored(sound):
    return sound.copy(deep=True)


def run(stored, optimum, size=12, seed=0, **settings):
    return audit(stored, optimum, size, seed, "CLARABEL", **settings)


def test_sound_draws_pass_and_the_line_counts_them(stored, optimum):
    found = run(stored, optimum, size=4)
    assert found.passed
    assert found.line.startswith("Read 160 stored results of the paper's algorithm, and solved 4")


def test_without_an_optimum_it_speaks_of_no_proof_and_it_passes_on_settings(stored, monkeypatch):
    asked = []
    monkeypatch.setattr(audit_module, "solve", lambda *a, **k: asked.append(k) or cc.solve(*a))
    found = run(stored, None, size=1, skip=False)
    assert found.passed
    assert "proven" not in found.line
    assert asked == [{"solver": "CLARABEL", "skip": False}]


@pytest.mark.parametrize(("factor", "solved"), [(0.99, 1), (0.9999, 2)])
def test_it_stops_at_the_draw_that_makes_it_fail(stored, optimum, factor, solved):
    stored["weighted_sum_rate"] *= factor
    found = run(stored, optimum)
    assert not found.passed
    assert f"solved {solved} of them again" in found.line
    assert "stopped there" in found.line


# These draws end at ρ = 1, so a grid of only 0 and 1 gives them too, and much sooner.
AUDIT = """
from ccrnlib import published
from ccrnlib.published.audit import audit
stored = published.sca_draws("fig09_distance").sel(d_sp_m=[10], scheme=["fd_proposed"])
stored = stored.isel(realization=(stored.rho == 1).values.ravel()).head(realization=3)
print(audit(stored, None, 3, 0, "CLARABEL", rho_step=1).line)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "pattern", "new"),
    [
        ("algorithms.py", r'    runs \|= \{\("eap", rho\).*\n', ""),
        ("subproblems.py", r"P_0(?=.*# \(16b\))", "P_0 / 100"),
    ],
    ids=["no EAP branch", "P0 over 100"],
)
def test_it_runs_the_edited_code(tmp_path, capsys, file, pattern, new):
    exec(AUDIT, {})
    assert "FAILED" not in capsys.readouterr().out
    shutil.copytree(Path(cc.__file__).parent, tmp_path / "ccrnlib")
    path = tmp_path / "ccrnlib" / "sca" / file
    source, edits = re.subn(pattern, new, path.read_text(encoding="utf-8"))
    assert edits
    path.write_text(source, encoding="utf-8")
    line = subprocess.check_output([sys.executable, "-c", AUDIT], cwd=tmp_path, text=True)
    assert "The audit FAILED: 1 did not give the stored rate" in line


def test_it_catches_one_rate_above_its_bound_without_solving_it(stored, optimum):
    stored["weighted_sum_rate"][0, 1, 2, 3] = optimum["upper_bound"][0, 1, 2, 3] + 1e-4
    assert "FAILED: 1 stored rates are above" in run(stored, optimum, size=0).line


@pytest.mark.parametrize("rule", [{"tolerance": 1e-3}, {"tolerance": 1e-5}], ids=str)
@pytest.mark.slow
def test_it_catches_a_changed_stopping_rule(stored, optimum, monkeypatch, rule):
    """Changed inside the solver, where the recorded settings cannot show it."""
    monkeypatch.setattr(audit_module, "solve", functools.partial(cc.solve, **rule))
    assert "did not give the stored rate" in run(stored, optimum).line


def test_it_catches_a_changed_default_without_solving(stored, optimum):
    stored.attrs["settings"] = json.dumps(vars(Settings(max_iterations=60)))
    assert "solved with max_iterations = 60" in run(stored, optimum, size=0).line


@pytest.mark.parametrize("factor", [0.999, 1.001])
@pytest.mark.slow
def test_it_catches_a_harvester_that_differs_by_a_thousandth(stored, optimum, monkeypatch, factor):
    draw = cc.Scenario.draw
    monkeypatch.setattr(cc.Scenario, "draw", lambda s, i: draw(s.replace(eta=s.eta * factor), i))
    assert not run(stored, optimum).passed


def test_it_forgives_another_processors_rounding(stored, optimum, monkeypatch):
    """Every input is off in its last digits, and one run ends an iteration later."""
    rng, draw = np.random.default_rng(0), cc.Scenario.draw

    def rounded(scenario, realization):
        network = draw(scenario, realization)
        channels = {name: getattr(network, name) for name in scenario.channel_shapes()}
        noise = {name: 1 + 1e-15 * rng.normal(size=h.shape) for name, h in channels.items()}
        return network.replace(**{name: h * noise[name] for name, h in channels.items()})

    monkeypatch.setattr(cc.Scenario, "draw", rounded)
    first, *_ = audit_module._sample(stored.weighted_sum_rate, optimum.weighted_sum_rate, 4, 0)
    stored["weighted_sum_rate"][first] *= 1 - Settings().tolerance
    assert run(stored, optimum, size=4).passed


def test_the_sample_is_fixed_spread_and_chosen_by_its_seed(stored, optimum):
    def sample(size, seed):
        places = audit_module._sample(
            stored.weighted_sum_rate, optimum.weighted_sum_rate, size, seed
        )
        return [tuple(sorted(place.items())) for place in places]

    assert sample(12, 0) == sample(12, 0) != sample(12, 1)
    assert sorted(dict(place)["scheme"] for place in sample(12, 0)) == sorted([0, 1, 2, 3] * 3)
    assert {dict(place)["theta2_db"] for place in sample(12, 0)} == {0, 1}
    assert len(set(sample(1000, 0))) == stored.weighted_sum_rate.size
