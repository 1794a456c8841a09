"""One solve: the three methods against each other, and growth with the network's size."""

import contextlib
import sys
import time

import numpy as np
import psutil
from joblib.externals.loky import ProcessPoolExecutor

import ccrnlib as cc
from ccrnlib.sca.fast import compiled

DRAWS = 10
PLAIN = {"form": "plain", "solver": "CLARABEL"}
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
        shown = [f"{1e3 * t:,.0f}" if t > 0.01 else f"{1e3 * t:.2f}" for t in times]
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


def forms():
    """the method "sca" on one draw in each form, in a fresh process: CPU time and peak memory."""
    yield ["K", "Form", "First solve (s)", "A later step (ms)", "Peak memory (MB)", "Rate"]
    for n_eaps in (3, 8, 16):
        for form in ("compiled", "plain"):
            with ProcessPoolExecutor(1) as process:
                yield [str(n_eaps), form, *process.submit(_one_form, n_eaps, form).result()]


def constrained():
    """CPU time of "sca" with a floor on r_PR and a limit on interference, over the first draws."""
    yield ["Scheme", "Median (s)", "Slowest (s)", "Over no constraints (plain)", "Outages"]
    for scheme in cc.SCHEMES:

        def protect(v, floor=0.2 if scheme == "hd" else 4.2):
            return [v.r_pr >= floor, v.y <= v.network.noise_pr + 1e-11]

        times, outages = [], 2 * DRAWS
        for draw in range(DRAWS):
            for constraints in (protect, None):
                start, network = time.process_time(), cc.Scenario().draw(draw)
                with contextlib.suppress(cc.OutageError):
                    cc.solve(network, scheme, "sca", constraints=constraints, **PLAIN)
                    outages -= 1
                times.append(time.process_time() - start)
        own, free = times[::2], times[1::2]
        shown = [f"{np.median(own):.1f}", f"{max(own):.1f}", f"{sum(own) / sum(free):.1f}×"]
        yield [scheme, *shown, f"{outages} of {DRAWS}"]


def _one_form(n_eaps, form):
    network, seconds = cc.Scenario(n_eaps=n_eaps).draw(0), []
    compiled.MAX_ANSWERS = 1  # or the second solve would reuse the answers of the first
    for _ in range(2 if form == "compiled" else 1):  # only that form is slower the first time
        start = time.process_time()
        try:
            solution = cc.solve(network, method="sca", solver="CLARABEL", form=form)
        except cc.InputError:
            return ["refused", "", "", ""]
        seconds.append(time.process_time() - start)
    step, rate = 1e3 * seconds[-1] / solution.subproblems, solution.weighted_sum_rate
    return [f"{seconds[0]:.1f}", f"{step:,.0f}", f"{_peak_bytes() / 1e6:.0f}", f"{rate:.4f}"]


def _peak_bytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _all_methods(network, scheme, **settings):
    """Times and rates. Global goes first, so that it reuses nothing from the skipping's bounds."""
    solutions = [
        cc.solve(network, scheme, method, solver="CLARABEL", **own, **settings)
        for method, own in reversed(METHODS.values())
    ][::-1]
    return [s.seconds for s in solutions], [s.weighted_sum_rate for s in solutions]
