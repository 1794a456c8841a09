"""One solve: the three methods against each other, and growth with the network's size."""

import numpy as np

import ccrnlib as cc
from ccrnlib.sca.fast import compiled

DRAWS = 10
METHODS = {
    "As printed": ("sca_literal", {"skip": False}),
    "With skipping": ("sca_literal", {}),
    "Pruned": ("sca", {}),
    "Global": ("global", {}),
}


def methods():
    """mean time and rate over the first default draws, each solved by every method in turn."""
    compiled.MAX_ANSWERS = 1  # or a method would reuse the subproblems of the one before it
    names = [f"{name} (ms)" for name in METHODS]
    yield ["Scheme", *names, "As printed, over skipping", "Rate: literal, pruned, global"]
    for scheme in cc.SCHEMES:
        # Build and cache the subproblems first, so that no method is charged for that.
        _all_methods(cc.Scenario().draw(DRAWS), scheme, rho_step=0.5)
        found = [_all_methods(cc.Scenario().draw(i), scheme) for i in range(DRAWS)]
        times, rates = np.mean(found, axis=0)
        shown = [f"{1e3 * time:,.0f}" if time > 0.01 else f"{1e3 * time:.2f}" for time in times]
        saving = f"{times[0] / times[1]:.1f}×"
        yield [scheme, *shown, saving, ", ".join(f"{rate:.4f}" for rate in rates[1:])]


def sizes():
    """the global method, mean over 20 draws and four schemes, with one size changed at a time."""
    changes = [{}, {"n_eaps": 10}, {"n_eaps": 30}, {"eap_antennas": 12}, {"eap_antennas": 40}]
    changes += [{"st_antennas": n, "sr_antennas": n} for n in (6, 20)]
    yield ["Size", "Time (ms)", "Over the default", "Slowest (ms)", "Proven"]
    default = None
    for change in changes:
        networks = [cc.Scenario(**change).draw(i) for i in range(20)]
        solutions = [cc.solve(network, scheme) for network in networks for scheme in cc.SCHEMES]
        times = 1e3 * np.array([solution.seconds for solution in solutions])
        default = default or times.mean()
        name = ", ".join(f"{field} = {value}" for field, value in change.items()) or "default"
        proven = sum(solution.status == cc.Status.OPTIMAL for solution in solutions)
        yield [
            name,
            f"{times.mean():.1f}",
            f"{times.mean() / default:.1f}×",
            f"{times.max():.0f}",
            f"{proven} of {len(times)}",
        ]


def _all_methods(network, scheme, **settings):
    """Times and rates. Global goes first, so that it reuses nothing from the skipping's bounds."""
    solutions = [
        cc.solve(network, scheme, method, solver="CLARABEL", **own, **settings)
        for method, own in reversed(METHODS.values())
    ][::-1]
    return [s.seconds for s in solutions], [s.weighted_sum_rate for s in solutions]
