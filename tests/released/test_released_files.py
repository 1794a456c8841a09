"""Files that users stored with a release open in every later one.

tests/data/format_1 was written by release 1.0.0, and format_2 by 1.1.0. Never write them again.
"""

import json

import pandas as pd
import pytest
from cases import ROOT

import ccrnlib as cc
from ccrnlib.figures import summary

DATA = ROOT / "tests" / "data"
SCENARIOS = {
    1: cc.Scenario(p0_dbm=23, eap_positions_m=[(3, 4)], budget_uw=2),
    2: cc.Scenario(
        n_eaps=2,
        eap_antennas=2,
        relaying="decoders",
        sensitivity_dbm=-40,
        saturation_dbm=-8,
        circuit_power_uw=0.01,
    ),
}


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("version", SCENARIOS)
def test_networks_and_designs_still_open(version, suffix):
    folder = DATA / f"format_{version}"
    network = cc.Network.load(folder / f"network{suffix}")
    design = cc.Design.load(folder / f"design{suffix}")
    recorded = json.loads((folder / "design.json").read_text(encoding="utf-8"))
    assert network.format_version == version
    rate = cc.evaluate(network, design).weighted_sum_rate
    assert rate == pytest.approx(recorded["weighted_sum_rate"], abs=1e-12)


@pytest.mark.parametrize("version", SCENARIOS)
def test_scenarios_and_sweeps_still_open(version):
    folder = DATA / f"format_{version}"
    assert cc.Scenario.load(folder / "scenario.yaml") == SCENARIOS[version]
    data = cc.load_sweep(folder / "sweep.nc")
    assert dict(data.sizes) == {"c2": 2, "scheme": 4, "realization": 2}
    assert (data["status"] == "optimal").all()


def test_a_stored_sweep_gives_the_table_that_was_stored_with_it():
    stored = pd.read_csv(DATA / "format_2" / "sweep.csv", encoding="utf-8-sig")
    table = summary(cc.load_sweep(DATA / "format_2" / "sweep.nc"))
    columns = stored.columns.drop("format_version")
    pd.testing.assert_frame_equal(table[columns], stored[columns], check_dtype=False, atol=1e-6)
