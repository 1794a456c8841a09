"""The handle on Algorithm 1 that the start_here notebook of release 1.1.0 uses."""

import pytest

import ccrnlib as cc
from ccrnlib.compat.walkthrough import Algorithm1, subproblem_source


def test_the_source_shown_is_the_subproblem():
    source = subproblem_source().data
    compile(source, "shown", "exec")
    for name in ("self.main", "tangent", "(t + y) / 2"):  # that notebook points to these
        assert name in source


@pytest.mark.parametrize(("realization", "d_p_st_m"), [(0, 10), (1, 2)])
def test_its_steps_are_those_of_sca_literal(realization, d_p_st_m):
    network = cc.Scenario(d_p_st_m=d_p_st_m, eap_radius_m=20).draw(realization)
    whole = cc.solve(network, method="sca_literal", solver="CLARABEL", rho_step=0.25)
    algorithm = Algorithm1(network, whole.decoder, whole.rho, "CLARABEL")
    points = [algorithm.start()]
    for _ in whole.history[1:]:
        points.append(algorithm.step(points[-1]))
    assert [point.objective for point in points] == pytest.approx(whole.history)
    assert algorithm.run().evaluation.weighted_sum_rate == pytest.approx(whole.weighted_sum_rate)


def test_it_refuses_what_the_paper_does_not_cover():
    with pytest.raises(cc.InputError, match="stricter"):
        Algorithm1(cc.Scenario(relaying="decoders").draw(0), "st", 0.5)
    with pytest.raises(cc.InputError, match="rho is 2"):
        Algorithm1(cc.Scenario().draw(0), "st", 2)
