"""One solve: the three methods against each other, and growth with the network's size."""

import numpy as np

import ccrnlib as cc

DRAWS = 10
GLOBAL_REPEATS = 20  # one solve is too short to time


def methods():
    """mean time and rate over the first ten default draws, each solved by all three in turn."""
    networks = [cc.Scenario().draw(i) for i in range(DRAWS)]
    found = {}
    for scheme in cc.SCHEMES:
        # Build and cache the subproblems first, so that no method is charged for that.
        cc.solve(networks[0], scheme, "sca_literal", solver="CLARABEL", rho_step=0.5)
        cc.solve(networks[0], scheme, "sca", solver="CLARABEL")
        found[scheme] = np.mean([_all_methods(network, scheme) for network in networks], axis=0)
    found["the three FD schemes"] = np.mean([found[s] for s in cc.SCHEMES[:3]], axis=0)
    yield [
        "Scheme",
        "Literal (s)",
        "Pruned (s)",
        "Global (ms)",
        "Literal / pruned",
        "Literal / global",
        "Rate: literal, pruned, global",
    ]
    for name, ((literal, pruned, best), rates) in found.items():
        times = f"{literal:.2f}", f"{pruned:.3f}", f"{1e3 * best:.2f}"
        ratios = f"{literal / pruned:.0f}×", f"{literal / best:,.0f}×"
        yield [name, *times, *ratios, ", ".join(f"{rate:.4f}" for rate in rates)]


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


def _all_methods(network, scheme):
    runs = [
        [cc.solve(network, scheme, method, solver="CLARABEL")] for method in ("sca_literal", "sca")
    ]
    runs.append([cc.solve(network, scheme) for _ in range(GLOBAL_REPEATS)])
    times = [np.mean([solution.seconds for solution in run]) for run in runs]
    return times, [run[0].weighted_sum_rate for run in runs]
