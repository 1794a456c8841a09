"""Work that every release can run, for compare.py. Each function returns its number of solves."""

import tempfile

import ccrnlib as cc


def figure(changes, vary, draws):
    with tempfile.TemporaryDirectory() as store:
        options = {"realizations": draws, "workers": 1, "store": store}
        return cc.sweep(cc.Scenario(**changes), vary, **options)["status"].size


def antennas(n, realization):
    network = cc.Scenario(st_antennas=n, sr_antennas=n).draw(realization)
    return len([cc.solve(network, scheme) for scheme in cc.SCHEMES])


def build_subproblems():
    for scheme in cc.SCHEMES:
        cc.solve(cc.Scenario().draw(99), scheme, "sca_literal", rho_step=0.5, max_iterations=1)
    return len(cc.SCHEMES)


def literal(scheme, realization):
    cc.solve(cc.Scenario().draw(realization), scheme, "sca_literal", solver="CLARABEL")
    return 1
