"""Why the stored draws of the paper's algorithm fall short where they do."""

import ccrnlib as cc
from ccrnlib import paper
from ccrnlib.sca import Subproblems
from ccrnlib.sca.algorithms import feasible_X


def test_in_example_3_the_algorithm_has_no_start_for_the_optimal_decoder():
    """The cause that sca_gap.ipynb gives for the widest gap in any figure."""
    decoders = []
    for draw in range(20):
        network = paper.figure(4).at(example=3).draw(draw)
        best = cc.solve(network, "fd_noncoop")
        decoders.append(best.decoder)
        if best.decoder == "st":
            assert feasible_X(Subproblems(network, "fd_noncoop"), "st", best.rho) is None
    assert decoders.count("st") > 10
