"""Only decoders relay, the harvester has limits, and the circuits draw power."""

import dataclasses
import json
import math

import numpy as np
import pytest
from cases import REFERENCE, assert_same_network, gaussian, reference, toy

import ccrnlib as cc
from benchmarks.wide import wide_network
from ccrnlib.model.schemes import restrict
from ccrnlib.numerics.linalg import square_root

STRICTER = json.loads((REFERENCE / "stricter.json").read_text(encoding="utf-8"))
RULES = {"relaying": "decoders", "sensitivity": 1.0, "saturation": 4.0, "circuit_power": 0.25}
FIELDS = {"relaying": "decoders", "sensitivity_dbm": -22, "saturation_dbm": -8}
FIELDS |= {"circuit_power_uw": 2}


def random_rules(network, rng):
    """Each of the four rules, at a level where it can matter in this network."""
    most = network.P_p * np.linalg.norm(network.h_p_st) ** 2
    most += network.P_0 * np.linalg.norm(network.H_eap_st) ** 2
    sensitivity = most * 10 ** rng.uniform(-4, 0)
    return {
        "relaying": "decoders",
        "sensitivity": sensitivity,
        "saturation": sensitivity * 10 ** rng.uniform(0, 3),
        "circuit_power": most * 10 ** rng.uniform(-5, -1),
    }


@pytest.mark.parametrize("variant", STRICTER["variants"])
@pytest.mark.parametrize("name", STRICTER["achieved"])
def test_an_independent_local_search_is_matched_and_bounded(name, variant):
    network = reference(name).replace(**STRICTER["variants"][variant])
    for scheme, achieved in STRICTER["achieved"][name][variant].items():
        solution = cc.solve(network, scheme)
        assert solution.status == "optimal"
        assert cc.evaluate(network, solution.design).feasible
        assert achieved - 1e-5 <= solution.weighted_sum_rate
        assert achieved - 5e-7 <= solution.upper_bound  # the reference has six decimals


@pytest.mark.parametrize(
    ("received", "expected"), [(0.5, 0), (1.4, 0), (3, 0.75), (4, 1.25), (50, 1.25)]
)
def test_the_harvester(received, expected):
    network = toy(h_p_st=[1, 0], P_p=2 * received, **RULES)
    idle = cc.Design(np.zeros((3, 3)), np.zeros((2, 2)), np.zeros(2), np.zeros(6), 0.5)
    result = cc.evaluate(network, idle)
    assert result.feasible  # a silent ST draws nothing
    assert result.harvested_power == pytest.approx(expected)
    louder = dataclasses.replace(idle, w_p=[math.sqrt(expected + 0.01), 0])
    assert cc.evaluate(network, louder).slacks["st_power"] < 0


def test_every_party_that_relays_must_decode():
    network = toy(noise_pr=1e-9, noise_eap=0.01, relaying="decoders")
    both = cc.Design(np.zeros((3, 3)), np.zeros((2, 2)), [0.1, 0], np.full(6, 0.1), 0.5)
    result = cc.evaluate(network, both)
    st, eap = (math.log2(1 + sinr) / 2 for sinr in (result.sinr_st, result.sinr_eap))
    assert st < eap
    for silent, rate, decoder in (([], st, "st"), (["v_p"], st, "st"), (["w_p"], eap, "eap")):
        design = dataclasses.replace(both, **{name: 0 * getattr(both, name) for name in silent})
        result = cc.evaluate(network, design)
        assert (result.r_pr, result.decoder) == (pytest.approx(rate), decoder)
    neither = dataclasses.replace(both, w_p=np.zeros(2), v_p=np.zeros(6))
    assert cc.evaluate(network, neither).r_pr == 0
    assert cc.evaluate(network.replace(relaying="all"), both).r_pr == pytest.approx(eap)


@pytest.mark.parametrize("seed", range(60))
def test_no_stricter_rule_raises_the_optimum_and_the_gap_closes(seed):
    network, rng = wide_network(seed), np.random.default_rng(seed)
    rules, scheme = random_rules(network, rng), cc.SCHEMES[seed % 4]
    looser = cc.solve(network, scheme)
    for name in rng.permutation(list(rules)):
        network = network.replace(**{name: rules[name]})
        solution = cc.solve(network, scheme)
        assert solution.status == "optimal"
        assert solution.weighted_sum_rate <= min(looser.upper_bound, solution.upper_bound)
        looser = solution


@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_neutral_values_give_the_problem_as_printed(scheme):
    network = reference("fig6_1")
    neutral = network.replace(relaying="all", sensitivity=0, saturation=1e6, circuit_power=0)
    printed, found = cc.solve(network, scheme), cc.solve(neutral, scheme)
    assert found.weighted_sum_rate == pytest.approx(printed.weighted_sum_rate, abs=1e-9)
    assert found.upper_bound == pytest.approx(printed.upper_bound, abs=1e-9)


def feasible_near(network, design, size, rng):
    """A shaken design, at times with a party switched, shrunk until it meets every constraint."""
    rules = restrict(network, design.scheme)

    def shaken(array, scale):
        return array + size * scale * gaussian(rng, *array.shape)

    def root(S, scale):
        V = square_root(S)[0]
        return shaken(np.pad(V, [(0, 0), (0, len(S) - V.shape[1])]), scale)

    own = math.sqrt(cc.evaluate(network, design).harvested_power)
    V = rules.basis @ rules.basis.conj().T @ root(design.X, math.sqrt(network.P_0))
    V /= max(1, *(np.linalg.norm(V[k]) / math.sqrt(network.P_0) for k in network.tx_blocks))
    v_p = np.zeros_like(design.v_p)
    for k in rules.relays if rng.random() < 0.8 else ():
        v = shaken(design.v_p[network.relay_blocks[k]], math.sqrt(network.P_0))
        v_p[network.relay_blocks[k]] = v / max(1, np.linalg.norm(v) / math.sqrt(network.P_0))
    w_p, S = shaken(design.w_p, own) * (rng.random() < 0.6), root(design.Q_s, own)
    rho = np.clip(design.rho + size * rng.normal(), 0, 1)
    trial = cc.Design(V @ V.conj().T, S @ S.conj().T, w_p, v_p, rho, design.scheme)
    share = min(1, network.C / (cc.evaluate(network, trial).cost or 1))
    trial = dataclasses.replace(trial, X=share * trial.X, v_p=math.sqrt(share) * v_p)
    used = trial.Q_s.trace().real + np.linalg.norm(w_p) ** 2
    share = min(1, cc.evaluate(network, trial).harvested_power / (used or 1))
    return dataclasses.replace(trial, Q_s=share * trial.Q_s, w_p=math.sqrt(share) * w_p)


@pytest.mark.parametrize("seed", range(24))
def test_no_perturbed_feasible_design_exceeds_the_bound(seed):
    rng, scheme = np.random.default_rng(seed), cc.SCHEMES[seed % 4]
    printed = toy(seed, P_p=20, P_0=5, C=10) if seed % 3 else wide_network(seed)
    network = printed.replace(**random_rules(printed, rng))
    solution, best = cc.solve(network, scheme), 0
    for design in (solution.design, cc.solve(printed, scheme).design):
        for size in np.logspace(-11, 0, 50):
            result = cc.evaluate(network, feasible_near(network, design, size, rng))
            assert result.feasible
            best = max(best, result.weighted_sum_rate)
    assert 0.95 * solution.weighted_sum_rate <= best <= solution.upper_bound


@pytest.mark.parametrize("first", [3, pytest.param(0, marks=pytest.mark.slow)])
def test_both_relay_where_the_eaps_decoding_binds(first):
    """The case that needs the strips: the beam must spare two receivers at once."""
    binding = 0
    for seed in range(first, 12):
        network = toy(seed, P_p=30, P_0=10, C=30, theta2=4, c1=3, relaying="decoders")
        solution = cc.solve(network)
        assert solution.gap <= 1e-3
        result, design = solution.evaluation, solution.design
        if design.w_p.any() and design.v_p.any():
            assert solution.r_pr <= math.log2(1 + min(result.sinr_st, result.sinr_eap)) / 2 + 1e-12
            binding += result.sinr_eap < 1.01 * result.sinr_st
    assert binding >= 3


@pytest.mark.parametrize("method", ["sca", "sca_literal", "sca_single"])
@pytest.mark.parametrize("name", RULES)
def test_the_papers_methods_refuse_each_rule(name, method):
    with pytest.raises(cc.InputError, match=rf"cannot take {name}.*global"):
        cc.solve(toy(**{name: RULES[name]}), method=method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cc.Scenario(sensitivity_dbm=-8, saturation_dbm=-22), "-22, which is below sens"),
        (lambda: toy(sensitivity=2, saturation=1), "1 W, which is below sensitivity"),
        (lambda: cc.Scenario(circuit_power_uw=-1), "circuit_power_uw is -1"),
        (lambda: toy(sensitivity=-22), "sensitivity is -22, .* at least 0"),
        (lambda: cc.Scenario(relaying="decoder"), "Did you mean 'decoders'"),
    ],
)
def test_bad_values(make, message):
    with pytest.raises(cc.InputError, match=message):
        make()


def test_a_scenario_converts_its_units():
    network = cc.Scenario(**FIELDS).draw(0)
    found = network.sensitivity, network.saturation, network.circuit_power
    assert found == pytest.approx((6.3096e-6, 1.5849e-4, 2e-6), rel=1e-4)
    assert cc.Scenario().draw(0).C == network.C


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_network_file_keeps_the_rules(tmp_path, suffix):
    toy(**RULES).save(path := tmp_path / f"network{suffix}")
    assert_same_network(cc.Network.load(path), toy(**RULES))


@pytest.mark.parametrize("name", [None, *RULES])
def test_only_a_file_that_uses_a_rule_has_version_two(tmp_path, name):
    network, scenario = toy(), cc.Scenario()
    if name:
        (field,) = [field for field in FIELDS if field.startswith(name)]
        network, scenario = toy(**{name: RULES[name]}), cc.Scenario(**{field: FIELDS[field]})
    network.save(tmp_path / "network.json")
    scenario.save(tmp_path / "scenario.yaml")
    saved = json.loads((tmp_path / "network.json").read_text(encoding="utf-8"))
    text = (tmp_path / "scenario.yaml").read_text(encoding="utf-8")
    assert saved["format_version"] == (2 if name else 1)
    assert text.startswith(f"format_version: {2 if name else 1}")
    assert ("relaying" in saved) == ("relaying" in text) == bool(name)
    assert cc.Scenario.load(tmp_path / "scenario.yaml") == scenario
