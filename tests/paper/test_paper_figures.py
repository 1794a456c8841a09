"""`ccrnlib.paper`: solving a figure, and judging it on another axis."""

import functools

import pytest

import ccrnlib as cc
from ccrnlib import paper
from ccrnlib.figures import judge

sweep = functools.partial(cc.sweep, realizations=2, workers=1)


def measured(figure, data):
    found = [judge(claim, data).measured for claim in figure.claims]
    assert "none" not in found
    return found


def test_an_earlier_result_supplies_the_schemes_that_a_change_cannot_affect():
    figure, changes = paper.figure(5).on_axis([-80, 0]), {"hd_antennas": "all"}
    ours = figure.solve(sweep)
    whole = sweep(figure.scenario.replace(**changes), figure.vary)
    part = figure.solve(sweep, changes, ["hd"], rest=ours)
    assert measured(figure, part) == measured(figure, whole) != measured(figure, ours)


@pytest.mark.parametrize("number", range(5, 11))
def test_a_shorter_axis_is_judged_the_same_from_its_own_points_or_from_all(number):
    figure = paper.figure(number)
    short = figure.on_axis([figure.axis[1], figure.axis[-1]])
    assert short.axis == [figure.axis[1], figure.axis[-1]]
    assert measured(short, short.solve(sweep)) == measured(short, figure.solve(sweep))


def test_the_diagrams_have_no_claims():
    with pytest.raises(cc.InputError, match="no claims in '1:2'"):
        paper.figures("1:2")


def test_fig_3_is_judged_on_runs_of_sca():
    (figure,) = paper.figures("1:3")
    data = figure.solve(sweep, schemes=["fd_proposed"], realizations=1, rho_step=1)
    assert (data.attrs["method"], data.sizes["iteration"]) == ("sca_literal", 21)
    assert data.history.notnull().all()
