"""The global method under a floor on the primary rate."""

import dataclasses
import math

import numpy as np
import pytest
from cases import REFERENCE, gaussian, reference, toy

import ccrnlib as cc
from benchmarks.wide import wide_network
from ccrnlib.errors import OutageError
from ccrnlib.model.schemes import restrict
from ccrnlib.model.shrinking import shrunk
from ccrnlib.optimum import branch_bounds

STRICT = {"relaying": "decoders", "sensitivity_dbm": -40, "saturation_dbm": -8}
STRICT |= {"circuit_power_uw": 0.01}
KINDS = {
    "paper": lambda seed: cc.Scenario().draw(seed),
    "loud loop": lambda seed: cc.Scenario(theta2_db=-20, p0_dbm=30, budget_ratio=1).draw(seed),
    "stricter": lambda seed: cc.Scenario(**STRICT).draw(seed),
    "wide": wide_network,
}


def draws(kind, count):
    """(network, scheme, the solution with the highest primary rate), unless that is tiny."""
    for seed in range(count):
        network, scheme = KINDS[kind](seed), cc.SCHEMES[seed % 4]
        highest = cc.solve(network.replace(c1=1, c2=0), scheme, gap=1e-5)
        if highest.r_pr > 0.05:
            yield network, scheme, highest


@pytest.mark.parametrize("kind", KINDS)
def test_a_larger_weight_gives_the_optimum_under_its_own_rate_as_a_floor(kind):
    """The reference has no floor. A design that beat it here would beat it under its weights."""
    binding = 0
    for network, scheme, _ in draws(kind, 16):
        for c1 in (0.03, 0.3, 3):
            weighted = cc.solve(network.replace(c1=c1, c2=1), scheme)
            floored = cc.solve(network.replace(c1=0, c2=1, min_r_pr=weighted.r_pr), scheme)
            assert weighted.r_sr <= floored.upper_bound
            assert floored.r_sr == pytest.approx(weighted.r_sr, abs=1.1e-3)
            binding += floored.r_sr < cc.solve(network.replace(c1=0, c2=1), scheme).r_sr - 0.01
    assert binding >= 5


@pytest.mark.parametrize("weights", [(0, 1), (1, 1), (1, 0), (0, 0)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_falls_with_the_floor_until_it_is_proven_out_of_reach(kind, weights):
    for network, scheme, highest in draws(kind, 8):
        network = network.replace(c1=weights[0], c2=weights[1])
        looser = cc.solve(network, scheme)
        for share in (1e-9, 0.5, 0.9, 0.999):
            floored = network.replace(min_r_pr=share * highest.r_pr)
            found = cc.solve(floored, scheme)
            assert found.status == "optimal" and found.gap >= 0
            assert cc.evaluate(floored, found.design).feasible
            assert found.weighted_sum_rate <= looser.upper_bound
            if looser.r_pr >= floored.min_r_pr:
                assert looser.weighted_sum_rate <= found.upper_bound
            looser = found
        for share in (1.001, 1e300):
            with pytest.raises(OutageError, match="It is proven that no design"):
                cc.solve(network.replace(min_r_pr=share * highest.r_pr), scheme)


@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_a_binding_floor_is_met_without_the_tolerance(scheme):
    for seed in range(5):
        network = toy(seed, c1=0, min_r_pr=0.05)
        assert 0.05 <= cc.solve(network, scheme).r_pr < 0.0500001


def test_a_floor_that_is_undecided_is_no_outage():
    network = cc.Scenario().draw(0)
    highest = cc.solve(network.replace(c2=0), "fd_zf").r_pr
    assert cc.solve(network.replace(min_r_pr=highest), "fd_zf").evaluation.feasible
    with pytest.raises(cc.SolveError, match="too near the edge") as edge:
        cc.solve(network.replace(min_r_pr=highest * (1 + 3e-7)), "fd_zf")
    far = cc.Scenario(d_sp_m=40, budget_ratio=1, c2=0).draw(0)  # the first beam is too weak here
    floored = far.replace(min_r_pr=0.999 * cc.solve(far, "hd").r_pr)
    with pytest.raises(cc.SolveError, match="Raise max_nodes") as nodes:
        cc.solve(floored, "hd", max_nodes=1)
    assert edge.type is nodes.type is cc.SolveError
    assert cc.solve(floored, "hd").status == "optimal"


@pytest.mark.parametrize("name", ["line_of_sight", "one_antenna_low_noise", "real_channels"])
def test_degenerate_channels_near_the_edge(name):
    network = cc.Network.load(REFERENCE / "open_gaps" / f"{name}.json")
    for scheme in cc.SCHEMES:
        highest = cc.solve(network.replace(c1=1, c2=0), scheme).r_pr
        assert cc.solve(network.replace(c1=0, min_r_pr=0.999 * highest), scheme).status == "optimal"


def test_a_beam_of_rank_two_still_gives_a_design_near_the_edge():
    network = reference("rank_two_1")
    highest = cc.solve(network.replace(c1=1, c2=0)).r_pr
    found = cc.solve(network.replace(min_r_pr=0.999 * highest))
    assert (found.status, found.evaluation.feasible) == ("rank_gap", True)


@pytest.mark.parametrize("kind", KINDS)
def test_no_perturbed_feasible_design_exceeds_a_bound(kind):
    rng, feasible = np.random.default_rng(0), 0
    for network, scheme, highest in draws(kind, 8):
        network = network.replace(c1=0, min_r_pr=0.9 * highest.r_pr)
        rules, solution = restrict(network, scheme), cc.solve(network, scheme)
        start = cc.solve(network.replace(min_r_pr=0.9001 * highest.r_pr), scheme).design
        for size in np.logspace(-6, -1, 20):
            turn = np.eye(len(start.w_p)) + size * gaussian(rng, *start.Q_s.shape)
            moved = {"Q_s": turn @ start.Q_s @ turn.conj().T, "w_p": turn.T @ start.w_p}
            moved |= {name: getattr(start, name) * rng.lognormal(0, size) for name in ("X", "v_p")}
            rho = min(start.rho * rng.lognormal(0, size), 1)
            _, result = shrunk(rules, dataclasses.replace(start, rho=rho, **moved))
            if result.r_pr >= network.min_r_pr:
                feasible += 1
                assert result.weighted_sum_rate <= solution.upper_bound
    assert feasible >= 40


@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_the_bound_at_one_split_covers_the_designs_that_evaluate_accepts(scheme):
    for seed in range(4):
        network = cc.Scenario(c1=0.3).draw(seed)
        best = cc.solve(network, scheme)
        edge = network.replace(c1=0, min_r_pr=best.r_pr * (1 + 9e-8))
        assert cc.evaluate(edge, best.design).feasible
        steps = list(branch_bounds(restrict(edge, scheme), best.decoder, best.rho))
        lows, highs = zip(*steps, strict=True)
        assert best.r_sr <= min(highs) <= best.r_sr + 1e-3
        assert max(lows) <= min(highs)
        hopeless = restrict(network.replace(min_r_pr=30), scheme)
        assert list(branch_bounds(hopeless, best.decoder, best.rho))[-1] == (-math.inf, -math.inf)
