"""`ccrnlib.paper` solves less than a whole figure, and loses nothing by it."""

import functools

import pytest

import ccrnlib as cc
from ccrnlib import paper
from ccrnlib.figures import judge

sweep = functools.partial(cc.sweep, realizations=2, workers=1)
FD = ["fd_proposed", "fd_zf", "fd_noncoop"]


def measured(figure, data):
    found = [judge(claim, data).measured for claim in figure.claims]
    assert "none" not in found
    return found


@pytest.mark.parametrize("number", range(4, 11))
def test_the_points_solved_give_the_verdicts_of_the_whole_figure(number):
    (figure,) = paper.figures(number)
    ours = figure.solve(sweep)
    assert measured(figure, ours) == measured(figure, sweep(figure.scenario, figure.vary))
    for changes, schemes in (({"hd_antennas": "all"}, ["hd"]), ({"loop_channel": "unit"}, FD)):
        whole = sweep(figure.scenario.replace(**changes), figure.vary)
        part = figure.solve(sweep, changes, schemes, rest=ours)
        assert measured(figure, part) == measured(figure, whole)


def test_points_that_no_claim_is_about_are_not_solved():
    (figure,) = paper.figures("10")
    assert len(figure.vary["n_eaps"]) == 8
    assert figure.solve(sweep).sizes["n_eaps"] < 8
    with pytest.raises(cc.InputError, match="no claims in '1:2'"):
        paper.figures("1:2")


def test_fig_3_is_judged_on_runs_of_sca():
    (figure,) = paper.figures("1:3")
    data = figure.solve(sweep)
    assert (data.attrs["method"], data.sizes["iteration"]) == ("sca_literal", 21)
    assert len(measured(figure, data)) == 4
