"""What the paper says of each figure, in our words, with the criterion that we judge it by.

Each figure's claims are a function of its horizontal axis, because the text does not give the
axis and choices.py tries shorter ones. docs/verdicts.md explains the thresholds.
"""

from typing import Any

import xarray as xr

from ccrnlib import spelling
from ccrnlib.paper.criteria import NEGLIGIBLE, PRECISION, Claim, Measure, ahead, fall, rise
from ccrnlib.paper.settings import EQUAL, FOR_ST, SETTINGS

Axis = list[Any]
PROPOSED, ZF, NONCOOP, HD = "fd_proposed", "fd_zf", "fd_noncoop", "hd"
COOPERATIVE, BENCHMARKS, FD = [PROPOSED, ZF], [NONCOOP, HD], [PROPOSED, ZF, NONCOOP]

# The claim of the abstract and the conclusion. Every figure tests it, and it counts once.
MAIN = "FD Proposed beats both benchmarks, FD Non-cooperative and HD."
ZF_GAP = Measure.shortfall("ZF's gap below FD Proposed", "scheme", ZF, PROPOSED)
QUICKLY = 2  # bit/s/Hz along the axis
VISIBLY = NEGLIGIBLE / 10  # by so much must one gap exceed another


def _main(dim: str, axis: Axis) -> Claim:
    lead = ahead("its lead over each benchmark", "scheme", PROPOSED, BENCHMARKS, dim, axis)
    return Claim(MAIN, lead, above=PRECISION)


def _fig3(axis: Axis) -> list[Claim]:
    def still_to_gain(iteration: int) -> Measure:
        name = f"the share of the objective that is gained after iteration {iteration}"
        return Measure.shortfall(name, "iteration", iteration, axis[-1]).of("history")

    lead = Measure.lead("its lead over each benchmark", "scheme", PROPOSED, BENCHMARKS)
    falls = Measure.share(
        "the share of winning runs in which a step fell", lambda d: d.status == "step_rejected"
    )
    return [
        Claim(MAIN, lead, above=PRECISION),
        Claim("SCA never lowers the objective.", falls, at_most=0, about_sca=True),
        Claim(
            "FD Proposed and ZF converge within about 10 iterations.",
            still_to_gain(10).at(scheme=COOPERATIVE),
            at_most=NEGLIGIBLE,
            about_sca=True,
        ),
        Claim(
            "The benchmarks converge in under 5 iterations.",
            still_to_gain(4).at(scheme=BENCHMARKS),
            at_most=NEGLIGIBLE,
            about_sca=True,
        ),
        Claim("ZF ends close to FD Proposed.", ZF_GAP, at_most=NEGLIGIBLE),
    ]


def _fig4(axis: Axis) -> list[Claim]:
    """The paper shows one draw of each example. We ask that most draws look like it."""
    near = Measure.share(
        "the share of draws with ρ in 0.9 ± 0.09", lambda d: abs(d.rho - 0.9) <= 0.09
    )
    far = Measure.share(
        "the share of draws with ρ outside 0.9 ± 0.09", lambda d: abs(d.rho - 0.9) > 0.09
    )
    st_decodes = Measure.share("the share of draws in which it does", lambda d: d.decoder == "st")
    full = Measure.share("the share of draws with ρ ≥ 0.99", lambda d: d.rho >= 1 - NEGLIGIBLE)
    hd_gap = Measure.shortfall("HD's gap below FD Proposed", "scheme", HD, PROPOSED)
    return [
        _main("example", axis),
        Claim(
            "Example 1: ρ is about 0.9 for the FD schemes.",
            near.at(example=1, scheme=FD),
            above=0.5,
        ),
        Claim("Example 1: HD's ρ is not about 0.9.", far.at(example=1, scheme=HD), above=0.5),
        Claim(
            "Example 1: in the FD schemes the ST decodes, not the EAPs.",
            st_decodes.at(example=1, scheme=FD),
            above=0.5,
        ),
        Claim(
            "Example 2: ρ = 1 for FD Proposed and ZF.",
            full.at(example=2, scheme=COOPERATIVE),
            above=0.5,
        ),
        Claim("Example 3: HD performs reasonably well.", hd_gap.at(example=3), at_most=0.25),
        Claim(
            "Example 3: the ST harvests all that it receives.",
            full.at(example=3, scheme=FD),  # the sentence has the EAPs relay, so it is not about HD
            above=0.5,
        ),
    ]


def _fig5(axis: Axis) -> list[Claim]:
    weak, strong = [x for x in axis if x < -20], [x for x in axis if x > -20]
    loss = Measure(
        "the rate that each one loses, from the weakest θ² to any other",
        lambda m: 1 - m / m.sel(theta2_db=axis[0], drop=True),
        unit="%",
    ).at(theta2_db=axis)
    spread = Measure(
        "(highest rate) − (lowest rate)", lambda m: m.max("theta2_db") - m.min("theta2_db")
    ).at(theta2_db=axis)
    hd_leads = Measure.shortfall("FD Non-cooperative's gap below HD", "scheme", NONCOOP, HD)
    hd_trails = ahead("its lead over HD", "scheme", NONCOOP, HD, "theta2_db", axis)
    widening = ZF_GAP.excess(
        "(largest gap below −20 dB) − (largest gap above −20 dB)", "theta2_db", weak, strong
    )
    return [
        _main("theta2_db", axis),
        Claim("The three FD schemes are robust to θ².", loss.at(scheme=FD), at_most=0.1),
        Claim(
            "ZF meets FD Proposed above −20 dB.", ZF_GAP.at(theta2_db=strong), at_most=NEGLIGIBLE
        ),
        Claim("ZF and HD do not depend on θ².", spread.at(scheme=[ZF, HD]), at_most=PRECISION),
        Claim(
            "In (a), HD is well above FD Non-cooperative.",
            hd_leads.at(budget_ratio=0.1, theta2_db=axis),
            above=0.1,
        ),
        Claim(
            "In (b), FD Non-cooperative beats HD.", hd_trails.at(budget_ratio=0.01), above=PRECISION
        ),
        Claim("ZF's gap is larger below −20 dB.", widening, above=VISIBLY, inferred=True),
    ]


def _fig6(axis: Axis) -> list[Claim]:
    gain, gap = rise("budget_ratio", axis).at(scheme=PROPOSED), ZF_GAP.at(budget_ratio=axis)
    extra_gain = gain.lead_of(
        "(rise with the ST favoured) − (rise at equal weights)", "weights", FOR_ST, EQUAL
    )
    widening = gap.excess(
        "(largest gap with the ST favoured) − (largest gap at equal weights)",
        "weights",
        [FOR_ST],
        [EQUAL],
    )
    return [
        _main("budget_ratio", axis),
        Claim(
            "FD Proposed rises drastically with the budget if the ST is favoured.",
            gain.at(weights=FOR_ST),
            above=QUICKLY,
        ),
        Claim(
            "ZF is close to FD Proposed at equal weights.",
            gap.at(weights=EQUAL),
            at_most=NEGLIGIBLE,
        ),
        Claim(
            "FD Proposed rises more if the ST is favoured.",
            extra_gain,
            above=PRECISION,
            inferred=True,
        ),
        Claim("ZF's gap is larger if the ST is favoured.", widening, above=VISIBLY, inferred=True),
    ]


def _fig7(axis: Axis) -> list[Claim]:
    six_leads = ahead("the lead of K = 6", "n_eaps", 6, 3, "c4", axis).at(scheme=COOPERATIVE)
    three_leads = ahead("the lead of K = 3", "n_eaps", 3, 6, "c4", axis).at(scheme=NONCOOP)
    apart = Measure.shortfall("", "n_eaps", 3, 6).then("their gap at the highest price", abs)
    return [
        _main("c4", axis),
        Claim("ZF is close to FD Proposed.", ZF_GAP.at(c4=axis), at_most=NEGLIGIBLE),
        Claim(
            "FD Proposed and ZF fall as relaying gets dearer.",
            fall("c4", axis).at(scheme=COOPERATIVE),
            above=NEGLIGIBLE,
        ),
        Claim(
            "For both, K = 6 falls to the level of K = 3.",
            apart.at(scheme=COOPERATIVE, c4=axis[-1]),
            at_most=NEGLIGIBLE,
        ),
        Claim("FD Non-cooperative is worse at K = 6 than at K = 3.", three_leads, above=PRECISION),
        Claim(
            "FD Proposed and ZF are better at K = 6 than at K = 3.",
            six_leads,
            above=PRECISION,
            inferred=True,
        ),
    ]


def _fig8(axis: Axis) -> list[Claim]:
    def beyond_noncoop(rises: xr.DataArray) -> xr.DataArray:
        return rises.sel(scheme=others) - rises.sel(scheme=NONCOOP, drop=True)

    low, high = [x for x in axis if x <= 20], [x for x in axis if x > 20]
    others, gain = [PROPOSED, ZF, HD], rise("p0_dbm", axis)
    six_leads = ahead("the lead of L = 6", "eap_antennas", 6, 4, "p0_dbm", axis)
    contrast = gain.then("(each other scheme's rise) − (its rise)", beyond_noncoop)
    widening = ZF_GAP.excess(
        "(largest gap above 20 dBm) − (largest gap up to 20 dBm)", "p0_dbm", high, low
    )
    return [
        _main("p0_dbm", axis),
        Claim(
            "L = 6 beats L = 4 in every scheme.", six_leads.at(scheme=[*FD, HD]), above=PRECISION
        ),
        Claim(
            "ZF keeps up with FD Proposed until 20 dBm.", ZF_GAP.at(p0_dbm=low), at_most=NEGLIGIBLE
        ),
        Claim(
            "FD Proposed, ZF and HD rise quickly with P₀.", gain.at(scheme=others), above=QUICKLY
        ),
        Claim(
            "FD Non-cooperative rises less than they do.",
            contrast.at(scheme=[*FD, HD]),
            above=PRECISION,
        ),
        Claim("ZF's gap is larger above 20 dBm.", widening, above=VISIBLY, inferred=True),
    ]


def _fig9(axis: Axis) -> list[Claim]:
    hd_gap = Measure.shortfall("HD's gap below FD Proposed", "scheme", HD, PROPOSED)
    far = [x for x in axis if x > 30]
    return [
        _main("d_sp_m", axis),
        Claim(
            "Every scheme falls with distance.",
            fall("d_sp_m", axis).at(scheme=[*FD, HD]),
            above=NEGLIGIBLE,
        ),
        Claim("HD is ineffective beyond 30 m.", hd_gap.at(d_sp_m=far), above=0.9),
    ]


def _fig10(axis: Axis) -> list[Claim]:
    def extra_gain(means: xr.DataArray) -> xr.DataArray:
        gain = means.sel(n_eaps=axis[1:]) - means.sel(n_eaps=axis[0], drop=True)
        return gain.sel(scheme=COOPERATIVE) - gain.sel(scheme=BENCHMARKS).max("scheme")

    name = "(their gain) − (the better benchmark's gain), from the fewest EAPs to any other number"
    extra = Measure(name, extra_gain).at(n_eaps=axis, scheme=[*FD, HD])
    return [
        _main("n_eaps", axis),
        Claim(
            "FD Proposed and ZF gain more from added EAPs than the benchmarks.",
            extra,
            above=PRECISION,
        ),
    ]


def claims_of(number: int, axis: Axis) -> list[Claim]:
    """The claims about one of Figs. 3 to 10, judged along these values of its horizontal axis."""
    by_figure = {3: _fig3, 4: _fig4, 5: _fig5, 6: _fig6, 7: _fig7, 8: _fig8, 9: _fig9, 10: _fig10}
    return by_figure[number](axis)


AXES = {number: spelling.values("grid", setting.grid) for number, setting in SETTINGS.items()}
CLAIMS = {number: claims_of(number, axis) for number, axis in AXES.items()}
