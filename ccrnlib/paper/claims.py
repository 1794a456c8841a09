"""What the paper says of each figure, in our words, with the criterion that we judge it by.

Each figure's claims are a function of its horizontal axis, because the text does not give the
axis. docs/verdicts.md explains the thresholds, and says when each was chosen.
"""

from typing import Any

import xarray as xr

from ccrnlib import spelling
from ccrnlib.model import Settings
from ccrnlib.paper.criteria import NEGLIGIBLE, PRECISION, Claim, Measure, PerDraw, beats, fall, rise
from ccrnlib.paper.settings import EQUAL, FOR_ST, SETTINGS

Axis = list[Any]
PROPOSED, ZF, NONCOOP, HD = "fd_proposed", "fd_zf", "fd_noncoop", "hd"
COOPERATIVE, BENCHMARKS, FD = [PROPOSED, ZF], [NONCOOP, HD], [PROPOSED, ZF, NONCOOP]

# The claim of the abstract and the conclusion. Every figure tests it, and it counts once.
MAIN = "FD Proposed is never behind a benchmark, and leads on average."
ZF_GAP = Measure.shortfall("ZF's gap below FD Proposed", "scheme", ZF, PROPOSED)
HD_GAP = Measure.shortfall("HD's gap below FD Proposed", "scheme", HD, PROPOSED)
QUICKLY = 2  # bit/s/Hz along the axis
VISIBLY = NEGLIGIBLE / 10  # by so much must one gap exceed another


def _main(dim: str, axis: Axis) -> Claim:
    return beats(MAIN, "scheme", PROPOSED, BENCHMARKS, dim, **{dim: axis})


def _zf_is_close(text: str, **where: Any) -> Claim:
    return Claim(text, ZF_GAP.at(**where), at_most=NEGLIGIBLE)


def _in_most_draws(text: str, event: tuple[str, PerDraw], **where: Any) -> Claim:
    share = Measure.share(f"the share of draws in which {event[0]}", event[1])
    return Claim(text, share.at(**where), above=0.5)


def _fig3(axis: Axis) -> list[Claim]:
    def converge(text: str, schemes: list[str], iteration: int) -> Claim:
        name = f"the share of the objective that is gained after iteration {iteration}"
        left = Measure.shortfall(name, "iteration", iteration, axis[-1]).of("history")
        return Claim(text, left.at(scheme=schemes), at_most=NEGLIGIBLE, about_sca=True)

    def iterations(d: xr.Dataset) -> xr.DataArray:
        """Until a run is within SCA's tolerance of its end. Section IV-C is about (P1.2-1′)."""
        rising = d.history < (1 - Settings.tolerance) * d.history.max("iteration")
        return rising.sum("iteration") * (d.decoder == "eap").all("scheme")

    lead = Measure.lead("its lead over each benchmark", "scheme", PROPOSED, BENCHMARKS)
    falls = Measure.share(
        "the share of winning runs in which a step fell", lambda d: d.status == "step_rejected"
    )
    name = "the share of iterations that ZF saves where the EAPs decode"
    saved = Measure(name, ZF_GAP.statistic, "%", ZF_GAP.where, iterations).at(iteration=axis)
    return [
        Claim(MAIN, lead, above=PRECISION),
        Claim("SCA never lowers the objective.", falls, at_most=0, about_sca=True),
        converge("FD Proposed and ZF converge within about 10 iterations.", COOPERATIVE, 10),
        converge("The benchmarks converge in under 5 iterations.", BENCHMARKS, 4),
        _zf_is_close("ZF ends close to FD Proposed."),
        Claim("ZF converges faster (Section IV-C).", saved, above=0, about_sca=True),
    ]


def _fig4(axis: Axis) -> list[Claim]:
    """The paper shows one draw of each example. We ask that most draws look like it."""

    def usually(example: int, text: str, event: tuple[str, PerDraw], schemes: Any = FD) -> Claim:
        return _in_most_draws(f"Example {example}: {text}", event, example=example, scheme=schemes)

    def leaves_relaying(d: xr.Dataset) -> xr.DataArray:
        return (d.r_pr > PRECISION) & (d.st_relay_power <= NEGLIGIBLE * d.harvested_power)

    near = "ρ is within 0.9 ± 0.09", lambda d: abs(d.rho - 0.9) <= 0.09
    far = "ρ is outside 0.9 ± 0.09", lambda d: abs(d.rho - 0.9) > 0.09
    full = "ρ ≥ 0.99", lambda d: d.rho >= 1 - NEGLIGIBLE
    st_decodes = "it does", lambda d: d.decoder == "st"
    eaps_relay = "the PR has a rate, for at most 1% of the ST's power", leaves_relaying
    return [
        _main("example", axis),
        usually(1, "ρ is about 0.9 for the FD schemes.", near),
        usually(1, "HD's ρ is not about 0.9.", far, HD),
        usually(1, "in the FD schemes the ST decodes, not the EAPs.", st_decodes),
        usually(2, "ρ = 1 for FD Proposed and ZF.", full, COOPERATIVE),
        Claim("Example 3: HD performs reasonably well.", HD_GAP.at(example=3), at_most=0.25),
        # One sentence says both. It has the EAPs relay, so it is not about HD.
        usually(3, "the ST harvests all that it receives.", full),
        usually(3, "the ST leaves the relaying to the EAPs.", eaps_relay),
    ]


def _fig5(axis: Axis) -> list[Claim]:
    def is_nulled(d: xr.Dataset) -> xr.DataArray:
        """ZF's SINR has no loop in it. Half of that means that the loop is below the noise."""
        return d.sinr_eap.sel(scheme=PROPOSED, drop=True) >= d.sinr_eap.sel(scheme=ZF) / 2

    weak, strong = [x for x in axis if x < -20], [x for x in axis if x > -20]
    name = "the rate that each one loses, from the weakest θ² to the strongest"
    loss = Measure.shortfall(name, "theta2_db", axis[-1], axis[0])
    nulled = "the loop costs its EAPs under 3 dB of SINR, above −20 dB", is_nulled
    spread = Measure(
        "(highest rate) − (lowest rate)", lambda m: m.max("theta2_db") - m.min("theta2_db")
    ).at(theta2_db=axis)
    hd_leads = Measure.shortfall("FD Non-cooperative's gap below HD", "scheme", NONCOOP, HD)
    above_20 = {"scheme": COOPERATIVE, "theta2_db": strong}
    in_a, in_b = ({"budget_ratio": ratio, "theta2_db": axis} for ratio in (0.1, 0.01))
    widening = ZF_GAP.excess(
        "(largest gap below −20 dB) − (largest gap above −20 dB)", "theta2_db", weak, strong
    )
    return [
        _main("theta2_db", axis),
        Claim("The three FD schemes are robust to θ².", loss.at(scheme=FD), at_most=0.1),
        _zf_is_close("ZF meets FD Proposed above −20 dB.", theta2_db=strong),
        _in_most_draws("FD Proposed nulls the loop interference.", nulled, **above_20),
        Claim("ZF and HD do not depend on θ².", spread.at(scheme=[ZF, HD]), at_most=PRECISION),
        Claim("In (a), HD is well above FD Non-cooperative.", hd_leads.at(**in_a), above=0.1),
        beats("In (b), FD Non-cooperative beats HD.", "scheme", NONCOOP, HD, "theta2_db", **in_b),
        Claim("ZF's gap is larger below −20 dB.", widening, above=VISIBLY, inferred=True),
    ]


def _fig6(axis: Axis) -> list[Claim]:
    def ratio(means: xr.DataArray) -> xr.DataArray:
        rises = means.sel(budget_ratio=axis[-1]) - means.sel(budget_ratio=axis[0])
        return rises.sel(weights=FOR_ST) / rises.sel(weights=EQUAL)

    times = Measure("(FD Proposed's rise with the ST favoured) / (at equal weights)", ratio, "")
    times = times.at(scheme=PROPOSED, budget_ratio=[axis[0], axis[-1]])
    gain, gap = rise("budget_ratio", axis).at(scheme=PROPOSED), ZF_GAP.at(budget_ratio=axis)
    less = "({0} with the ST favoured) − ({0} at equal weights)".format
    extra = gain.lead_of(less("rise"), "weights", FOR_ST, EQUAL)
    widest = gap.excess(less("largest gap"), "weights", [FOR_ST], [EQUAL])
    mean = gap.mean_over("budget_ratio").lead_of(less("mean gap"), "weights", FOR_ST, EQUAL)
    larger = "ZF's gap is larger if the ST is favoured."
    return [
        _main("budget_ratio", axis),
        Claim("The rate rises drastically if the ST is favoured.", times, above=2),
        _zf_is_close(
            "ZF is close to FD Proposed at equal weights.", budget_ratio=axis, weights=EQUAL
        ),
        Claim(larger, widest, above=VISIBLY, plain=Claim(larger, mean, above=0)),
        Claim(
            "FD Proposed rises more if the ST is favoured.", extra, above=PRECISION, inferred=True
        ),
    ]


def _fig7(axis: Axis) -> list[Claim]:
    def better(text: str, first: int, second: int, schemes: Any) -> Claim:
        return beats(text, "n_eaps", first, second, "c4", c4=axis, scheme=schemes)

    falls = fall("c4", axis).at(scheme=COOPERATIVE)
    apart = Measure.shortfall("", "n_eaps", 3, 6).then("their gap at the highest price", abs)
    apart = apart.at(scheme=COOPERATIVE, c4=axis[-1])
    return [
        _main("c4", axis),
        _zf_is_close("ZF is close to FD Proposed.", c4=axis),
        Claim("FD Proposed and ZF fall as relaying gets dearer.", falls, above=NEGLIGIBLE),
        better("FD Proposed and ZF are better at K = 6 than at K = 3.", 6, 3, COOPERATIVE),
        Claim("For both, K = 6 falls to the level of K = 3.", apart, at_most=NEGLIGIBLE),
        better("FD Non-cooperative is worse at K = 6 than at K = 3.", 3, 6, NONCOOP),
    ]


def _fig8(axis: Axis) -> list[Claim]:
    low, high = [x for x in axis if x <= 20], [x for x in axis if x > 20]
    others, gain = [PROPOSED, ZF, HD], rise("p0_dbm", axis)
    every = {"p0_dbm": axis, "scheme": [*FD, HD]}
    quick = gain.at(scheme=others)
    slow = Measure.lead("its rise along the axis", "p0_dbm", axis[-1], axis[0]).at(scheme=NONCOOP)
    less = gain.lead_of("(each other scheme's rise) − (its rise)", "scheme", others, NONCOOP)
    widening = ZF_GAP.excess(
        "(largest gap above 20 dBm) − (largest gap up to 20 dBm)", "p0_dbm", high, low
    )
    return [
        _main("p0_dbm", axis),
        beats("L = 6 beats L = 4 in every scheme.", "eap_antennas", 6, 4, "p0_dbm", **every),
        _zf_is_close("ZF keeps up with FD Proposed until 20 dBm.", p0_dbm=low),
        Claim("FD Proposed, ZF and HD rise quickly with P₀.", quick, above=QUICKLY),
        Claim("FD Non-cooperative does not rise quickly.", slow, at_most=QUICKLY),
        Claim("FD Non-cooperative rises less than they do.", less, above=PRECISION, inferred=True),
        Claim("ZF's gap is larger above 20 dBm.", widening, above=VISIBLY, inferred=True),
    ]


def _fig9(axis: Axis) -> list[Claim]:
    falls, far = fall("d_sp_m", axis).at(scheme=[*FD, HD]), [x for x in axis if x > 30]
    return [
        _main("d_sp_m", axis),
        Claim("Every scheme falls with distance.", falls, above=NEGLIGIBLE),
        Claim("HD is ineffective beyond 30 m.", HD_GAP.at(d_sp_m=far), above=0.9),
    ]


def _fig10(axis: Axis) -> list[Claim]:
    def extra_gain(means: xr.DataArray) -> xr.DataArray:
        gain = means.sel(n_eaps=axis[1:]) - means.sel(n_eaps=axis[0], drop=True)
        return gain.sel(scheme=COOPERATIVE) - gain.sel(scheme=BENCHMARKS).max("scheme")

    name = "(their gain) − (the better benchmark's gain), from the fewest EAPs to any other number"
    extra = Measure(name, extra_gain).at(n_eaps=axis, scheme=[*FD, HD])
    text = "FD Proposed and ZF gain more from added EAPs than the benchmarks."
    return [_main("n_eaps", axis), Claim(text, extra, above=PRECISION)]


def claims_of(number: int, axis: Axis) -> list[Claim]:
    """The claims about one of Figs. 3 to 10, judged along these values of its horizontal axis."""
    by_figure = {3: _fig3, 4: _fig4, 5: _fig5, 6: _fig6, 7: _fig7, 8: _fig8, 9: _fig9, 10: _fig10}
    return by_figure[number](axis)


AXES = {number: spelling.values("grid", setting.grid) for number, setting in SETTINGS.items()}
CLAIMS = {number: claims_of(number, axis) for number, axis in AXES.items()}
