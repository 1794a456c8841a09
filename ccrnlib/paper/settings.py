"""What Section VI simulates in each of Figs. 3 to 10. Fields that are not named keep its defaults.

The text does not give most of the axes' ranges. Those are ours (docs/model.md).
"""

from typing import Any, NamedTuple

from ccrnlib.model import Scenario


class Setting(NamedTuple):
    name: str  # of the notebook, its outputs and its stored results
    scenario: Scenario
    cases: dict[str, Any]  # what the figure compares, as `sweep` takes it
    x: str  # what its horizontal axis varies
    grid: str  # the values on that axis


DRAWS = 300  # at each point

_DEAR_ENERGY = {"st_antennas": 4, "theta2_db": -40, "c3": 10, "budget_ratio": 0.01}
_TIGHT_BUDGET = {"c1": 0.1, "c2": 1.9, "c4": 100, "budget_ratio": 0.001}
_RING_OF_FIVE = {"eap_layout": "ring", "n_eaps": 5, "eap_radius_m": 5, "eap_antennas": 2}
EXAMPLES = {  # of Fig. 4
    1: _DEAR_ENERGY | {"eap_positions_m": [(10, 0), (20, 0)], "d_p_st_m": 5},
    2: _DEAR_ENERGY | {"eap_layout": "ring"},
    3: _TIGHT_BUDGET | _RING_OF_FIVE | {"d_ss_m": 5},
}
FOR_ST, EQUAL = "c₁ = 0.5, c₂ = 1.5", "c₁ = c₂ = 1"  # the weights of Fig. 6

SETTINGS = {
    3: Setting("fig03_convergence", Scenario(c2=10), cases={}, x="iteration", grid="0:20"),
    4: Setting("fig04_examples", Scenario(p0_dbm=23, pp_dbm=20), cases={}, x="example", grid="1:3"),
    5: Setting(
        "fig05_loop_interference",
        Scenario(d_p_st_m=15, eap_radius_m=5, c1=0.1, c2=1.9, c3=0.1, c4=10),
        cases={"budget_ratio": [0.1, 0.01]},
        x="theta2_db",
        grid="-80:10:0",
    ),
    6: Setting(
        "fig06_budget",
        Scenario(n_eaps=2, st_antennas=6),
        cases={"weights": {FOR_ST: {"c1": 0.5, "c2": 1.5}, EQUAL: {"c1": 1, "c2": 1}}},
        x="budget_ratio",
        grid="0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1",
    ),
    7: Setting(
        "fig07_price_ratio",
        Scenario(pp_dbm=20, budget_uw=3),
        cases={"n_eaps": [3, 6]},
        x="c4",
        grid="logspace(-1, 3, 9)",
    ),
    8: Setting(
        "fig08_transmit_power",
        Scenario(),
        cases={"eap_antennas": [4, 6]},
        x="p0_dbm",
        grid="0:5:40",
    ),
    9: Setting(
        "fig09_distance",
        Scenario(eap_antennas=6, c1=0.5, c2=1.5),
        cases={},
        x="d_sp_m,d_ss_m",  # both receivers move together
        grid="5:5:50",
    ),
    10: Setting(
        "fig10_number_of_eaps",
        Scenario(budget_uw=4, c1=0.5, c2=1.5),
        cases={},
        x="n_eaps",
        grid="1:8",
    ),
}
NUMBERS = {setting.name: number for number, setting in SETTINGS.items()}
