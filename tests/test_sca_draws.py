"""The committed per-draw results of the paper's algorithm are what today's code finds."""

import json

import numpy as np
import pytest
from cases import ROOT

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.sca.iteration import Sca
from ccrnlib.tools.sweeps.results import recorded_axes, recorded_scenario

NOTEBOOKS = ROOT / "notebooks"
COMMITTED = sorted(path.stem for path in NOTEBOOKS.glob("fig*.ipynb") if path.stem >= "fig04")
# In bit/s/Hz. Another machine's rounding can end a run one iteration sooner or later, which moves
# it by about SCA's tolerance. But it leaves most results within single precision.
ANY_DRAW, MOST_DRAWS = 3e-3, 1e-5


def network_at(data, place):
    """The network behind the result at `place`, an index for each dimension."""
    changes = {}
    for name, axis in recorded_axes(data).items():
        changes |= list(axis.values())[place[name]]
    return recorded_scenario(data).replace(**changes).draw(place["realization"])


def sample(data):
    """A seeded draw of each scheme; and one that falls short, which a better method would not."""
    rng, schemes = np.random.default_rng(0), data["scheme"].values.tolist()

    def random_place(scheme):
        place = {name: int(rng.integers(size)) for name, size in data["r_pr"].sizes.items()}
        return place | {"scheme": schemes.index(scheme)}

    def shortfall(place):
        optimum = cc.solve(network_at(data, place), "fd_noncoop")
        return optimum.weighted_sum_rate - data["weighted_sum_rate"][place].item()

    places = [random_place(scheme) for scheme in schemes]
    return [*places, max((random_place("fd_noncoop") for _ in range(10)), key=shortfall)]


def assert_current(data):
    differences = []
    for place in sample(data):
        kept = data[place]
        found = cc.solve(
            network_at(data, place), kept["scheme"].item(), "sca_literal", solver="CLARABEL"
        )
        differences.append(abs(found.weighted_sum_rate - kept["weighted_sum_rate"].item()))
    stale = f"Stale by {differences}: run `make figures-sca` and publish its results."
    assert max(differences) < ANY_DRAW, stale
    assert np.median(differences) < MOST_DRAWS, stale


@pytest.mark.parametrize("name", COMMITTED)
def test_the_committed_draws_are_whole_and_current(name):
    data = published.sca_draws(name)
    assert (data.attrs["method"], data.sizes["realization"]) == ("sca_literal", 300)
    assert data["scheme"].values.tolist() == list(cc.SCHEMES)
    assert (data["status"] != "failed").all()
    assert np.isfinite(data["weighted_sum_rate"]).all()
    assert_current(data)


def test_draws_from_slightly_other_physics_are_found_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    options = {"method": "sca_literal", "solver": "CLARABEL", "realizations": 1, "workers": 1}
    published.write_sca_draws("trial", cc.sweep(cc.Scenario(n_eaps=2), {"c4": [1, 2]}, **options))
    data = published.sca_draws("trial")
    assert_current(data)
    data.attrs["scenario"] = json.dumps(json.loads(data.attrs["scenario"]) | {"pp_dbm": 10.01})
    with pytest.raises(AssertionError, match="Stale"):
        assert_current(data)


def test_in_example_3_the_algorithm_has_no_start_for_the_optimal_decoder():
    """The cause that sca_gap.ipynb gives for the widest gap in any figure."""
    data = published.sca_draws("fig04_examples")
    decoders = []
    for draw in range(20):
        network = network_at(data, {"example": 2, "realization": draw})
        best = cc.solve(network, "fd_noncoop")
        decoders.append(best.decoder)
        if best.decoder == "st":
            assert Sca(restrict(network, "fd_noncoop"), Settings()).find_X("st", best.rho) is None
    assert decoders.count("st") > 10
