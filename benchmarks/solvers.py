"""One solve: the three methods against each other, and growth with the network's size."""

import time
from functools import partial

import cvxpy as cp
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

import ccrnlib as cc
from benchmarks.memory import peak_bytes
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
    """seconds of "sca" under one constraint: the median, and the slowest, of three draws."""
    compiled.MAX_ANSWERS = 1  # or the search without the constraint would cost nothing
    yield ["Constraint", *cc.SCHEMES]
    kinds = {
        "Slack": lambda v, free: [cp.real(cp.diag(v.X)) <= v.network.P_0],
        "Interference": lambda v, free: [v.y <= v.network.noise_pr + _heard(v.network, free) / 10],
        "Each antenna": lambda v, free: [cp.real(cp.diag(v.X)) <= free.X.diagonal().real.max() / 4],
    }
    for name, kind in kinds.items():
        cells = []
        for scheme in cc.SCHEMES:
            times = []
            for network in map(cc.Scenario(c2=10).draw, range(3)):
                free = cc.solve(network, scheme, "sca", solver="CLARABEL").design
                times.append(
                    _timed(network, scheme, "sca", constraints=partial(kind, free=free))[0]
                )
            cells.append(f"{np.median(times):.1f} ({max(times):.1f})")
        yield [name, *cells]


def floor():
    """a floor at 90% of the highest possible, with c1 = 0: the global method beside "sca"."""
    yield ["Scheme", "Global (ms)", "sca (ms)", "Median ratio", "sca's lowest share of the optimum"]
    cc.solve(cc.Scenario(min_r_pr=1).draw(DRAWS), method="sca", solver="CLARABEL")  # imports
    everything = []
    for scheme in cc.SCHEMES:
        found = []
        for network in map(cc.Scenario(c1=0).draw, range(DRAWS)):
            highest = cc.solve(network.replace(c1=1, c2=0), scheme).r_pr
            floored = network.replace(min_r_pr=0.9 * highest)
            found.append([*_timed(floored, scheme, "global"), *_timed(floored, scheme, "sca")])
        everything += found
        yield [scheme, *_floor_cells(*np.transpose(found))]
    yield ["all", *_floor_cells(*np.transpose(everything))]


def _floor_cells(quick, best, slow, rate):
    times = [f"{1e3 * np.median(quick):.2f}", f"{1e3 * np.median(slow):,.0f}"]
    return [*times, f"{np.median(slow / quick):,.0f}×", f"{min(rate / best):.1%}"]


def _timed(network, scheme, method, **options):
    start = time.perf_counter()
    solution = cc.solve(network, scheme, method, solver="CLARABEL", **options)
    return time.perf_counter() - start, solution.weighted_sum_rate


def _heard(network, design):
    return np.vdot(network.g_sp, design.Q_s @ network.g_sp).real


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
    return [f"{seconds[0]:.1f}", f"{step:,.0f}", f"{peak_bytes() / 1e6:.0f}", f"{rate:.4f}"]


def _all_methods(network, scheme, **settings):
    """Times and rates. Global goes first, so that it reuses nothing from the skipping's bounds."""
    solutions = [
        cc.solve(network, scheme, method, solver="CLARABEL", **own, **settings)
        for method, own in reversed(METHODS.values())
    ][::-1]
    return [s.seconds for s in solutions], [s.weighted_sum_rate for s in solutions]
