"""Values as people type them, in YAML and on the command line."""

import math
import re

import pytest

import ccrnlib as cc
from ccrnlib.spelling import switch, values
from ccrnlib.sweeps.grid import schemes_of


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("0:5:15", [0, 5, 10, 15]),
        ("-10 : 15 : 30", [-10, 5, 20]),
        ("−10:−10:−30", [-10, -20, -30]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("1:3", [1, 2, 3]),
        ("[1,2]", [1, 2]),
        ("[1 2; 3]", [1, 2, 3]),
        ("(1e-3, 5:6)", [0.001, 5, 6]),
        ("logspace(-1, 1, 3)", [0.1, 1, 10]),
        ("linspace(0,1,3)", [0, 0.5, 1]),
        ("['disc', 'ring']", ["disc", "ring"]),
        (["1:2", "1e1", 7], [1, 2, 10, 7]),
        ("0,5,10", [0, 5, 10]),
        ("0,0.5,100,1000", [0, 0.5, 100, 1000]),
        ("[1,2;3,4]", [1, 2, 3, 4]),
        ("-10:0,5", [*range(-10, 1), 5]),
        ("08 09", [8, 9]),
        ("１２，３", [12, 3]),
        (range(2), [0, 1]),
        (3, [3]),
    ],
)
def test_values(given, meant):
    assert values("x", given) == meant


@pytest.mark.parametrize("given", ["", "5:1", "1:0:5", "1:2:3:4", "a:b", "0:1e-9:1"])
def test_bad_ranges(given):
    with pytest.raises(cc.InputError, match="grid"):
        values("grid", given)


NOT_PLAIN = ["10²", "10⁻¹", "10₂", "½", "1½", "①", "1⒈", "5×10³", "10^2", "1e⁻³"]


@pytest.mark.parametrize("number", NOT_PLAIN)
def test_no_other_sign_becomes_a_digit(tmp_path, ccrn, number):
    path = tmp_path / "scenario.yaml"
    for line in ("c4: {}", "eap_positions_m: [1 2; {0} {0}]"):
        path.write_text(line.format(number), encoding="utf-8")
        with pytest.raises(cc.InputError, match=re.escape(f"is '{number}', but must be a finite")):
            cc.Scenario.load(path)
    for listing in ("{}", "1, {}", "[1 {}]", "1:{}", "linspace(1, {}, 2)", "linspace(1, 2, {})"):
        status, _, error = ccrn("sweep", "--vary", f"c4={listing.format(number)}")
        assert (status, f"'{number}'" in error) == (2, True)


@pytest.mark.parametrize(
    ("doubt", "lists"),
    [
        ("thousands", ["1,000", "100, 10,000", "1\u202f000", "1'500"]),
        ("decimal comma", ["0,05", "0,5; 1,5", "0,5 1", "0,5, 1,5", "1; 2,5", "0:0,1:1"]),
        ("arithmetic", ["(0:2)+5", "[1 2]-1", "2(1:3)", "linspace(0,1,3)+1"]),
    ],
)
def test_a_list_is_not_cut_inside_what_may_be_one_value(doubt, lists):
    for given in lists:
        with pytest.raises(cc.InputError, match=doubt):
            values("grid", given)


@pytest.mark.parametrize(
    "given",
    [
        "FD ZF, FD Non-cooperative, HD",
        "['fd_zf','FD_NONCOOP','hd']",
        "zf noncoop Hd",
        ["FD ZF", "Non cooperative", "HD"],
        "FD-ZF;fd non-cooperative;hd",
    ],
)
def test_scheme_names(given):
    assert schemes_of(given) == ("fd_zf", "fd_noncoop", "hd")


def test_switches():
    assert [switch("x", word) for word in ("false", "No", 0, "TRUE", True)] == [0, 0, 0, 1, 1]
    with pytest.raises(cc.InputError, match="true or false"):
        switch("x", "perhaps")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("budget_ratio: 1e-3", {"budget_ratio": 0.001}),
        ("c₁: 2  # not 10²", {"c1": 2}),
        ("seed: 010", {"seed": 10}),
        ("n_eaps: 4.0\neap_layout: Ring", {"n_eaps": 4, "eap_layout": "ring"}),
        ("theta2_db:\t−40;  # as in MATLAB", {"theta2_db": -40}),
        ("  c1:\u00a0“2”\n  budget_uw: null", {"c1": 2}),
        ("eap_positions_m: [10 0; 20 0]", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m: [[10, 0], [20, 0]]", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m: [(10, 0), (20, 0)]", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m: '[(10, 0), (20, 0)]'", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m: [10, 0; 20, 0]", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m:\n- 10, 0\n- (20, 0)", {"eap_positions_m": [(10, 0), (20, 0)]}),
        ("eap_positions_m: [10, 0]", {"eap_positions_m": [(10, 0)]}),
        ("# only a comment", {}),
    ],
)
def test_yaml(tmp_path, text, meant):
    (path := tmp_path / "scenario.yaml").write_text(text, encoding="utf-8")
    assert cc.Scenario.load(path) == cc.Scenario(**meant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c1: 1\nc1: 2", "Duplicate key 'c1'"),
        ("P0_dBm: 1", "Did you mean 'p0_dbm'"),
        ("budget_ratio: 0,1", "budget_ratio is '0,1'"),
        ("d_ss_m: 5:5:50", "d_ss_m is '5:5:50'"),
        ("c1: no", "c1 is 'no'"),
        ("c1 = 2", "expected lines such as"),
        ("c1: 1\n  c2: 2", "not valid YAML at line 2"),
        ("c1: !!python/object/apply:float ['x']", "c1 is 'x'"),
        (
            "a: &a [1,1,1,1,1,1,1,1,1]\n"
            + "".join(
                f"{n}: &{n} [{f'*{p},' * 9}]\n" for p, n in zip("abcdefg", "bcdefgh", strict=True)
            ),
            "size limit",
        ),
    ],
)
def test_bad_yaml(tmp_path, text, message):
    (path := tmp_path / "scenario.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(cc.InputError, match=message):
        cc.Scenario.load(path)


def test_a_scenario_round_trips_through_yaml_and_repr(tmp_path):
    scenario = cc.Scenario(eap_positions_m=[(1, 2), (3, 4)], n_eaps=1, budget_uw=1e-3, seed=7)
    scenario.save(tmp_path / "scenario.yaml")
    assert cc.Scenario.load(tmp_path / "scenario.yaml") == scenario == eval(f"cc.{scenario!r}")


def test_logspace_gives_the_nearest_doubles_and_so_the_same_on_every_machine():
    roots = [math.sqrt(10**odd) for odd in range(1, 22, 2)]  # IEEE 754 rounds these correctly
    assert values("x", "logspace(0.5, 10.5, 11)") == roots
