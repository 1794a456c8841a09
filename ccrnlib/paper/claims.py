"""What the paper says of each figure, in our words, with the criterion that we judge it by."""

import xarray as xr

from ccrnlib.paper.criteria import NEGLIGIBLE, PRECISION, Claim, Measure
from ccrnlib.paper.settings import EQUAL, FOR_ST


def _fig3() -> list[Claim]:
    falls = Measure.share(
        "share of runs with a falling step", lambda d: d.status == "step_rejected"
    )
    after_10 = Measure.shortfall("gap from iteration 10 to 20", "iteration", 10, 20).of("history")
    after_4 = Measure.shortfall("gap from iteration 4 to 20", "iteration", 4, 20).of("history")
    main, benchmarks = (
        after_10.at(scheme=["fd_proposed", "fd_zf"]),
        after_4.at(scheme=["fd_noncoop", "hd"]),
    )
    zf_gap = Measure.shortfall("ZF's shortfall at the end", "scheme", "fd_zf", "fd_proposed")
    return [
        Claim("SCA never lowers the objective.", falls, at_most=0, about_sca=True),
        Claim(
            "Proposed and ZF converge within about 10 iterations.",
            main,
            at_most=NEGLIGIBLE,
            about_sca=True,
        ),
        Claim(
            "The benchmarks converge in under 5 iterations.",
            benchmarks,
            at_most=NEGLIGIBLE,
            about_sca=True,
        ),
        Claim("ZF ends close to proposed.", zf_gap, at_most=NEGLIGIBLE),
    ]


def _fig4() -> list[Claim]:
    fd = ["fd_proposed", "fd_zf", "fd_noncoop"]
    near = Measure.share("share of draws", lambda d: abs(d.rho - 0.9) <= 0.09).at(example=1)
    far = Measure.share("share of draws", lambda d: abs(d.rho - 0.9) > 0.09).at(example=1)
    st_decodes = Measure.share("share of draws", lambda d: d.decoder == "st").at(example=1)
    full = Measure.share("share of draws", lambda d: d.rho >= 1 - NEGLIGIBLE)
    hd_gap = Measure.shortfall("HD's shortfall", "scheme", "hd", "fd_proposed")
    return [
        Claim("Example 1: ρ is about 0.9 for the FD schemes.", near.at(scheme=fd), above=0.5),
        Claim("Example 1: HD's ρ is not about 0.9.", far.at(scheme="hd"), above=0.5),
        Claim("Example 1: the ST decodes, not the EAPs.", st_decodes.at(scheme=fd), above=0.5),
        Claim(
            "Example 2: ρ = 1 for proposed and ZF.", full.at(example=2, scheme=fd[:2]), above=0.5
        ),
        Claim("Example 3: HD is competitive.", hd_gap.at(example=3), at_most=0.25),
        Claim("Example 3: the ST harvests everything.", full.at(example=3), above=0.5),
    ]


def _fig5() -> list[Claim]:
    loss = Measure.shortfall("rate lost from -80 to 0 dB", "theta2_db", 0, -80)
    fd_loss = loss.at(scheme=["fd_proposed", "fd_zf", "fd_noncoop"])
    zf_gap = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
    weak, strong = [-80, -70, -60, -50, -40, -30], [-10, 0]
    widening = zf_gap.excess("ZF's largest gap there less that above", "theta2_db", weak, strong)
    spread = Measure("range over θ²", lambda m: m.max("theta2_db") - m.min("theta2_db"))
    behind = Measure.shortfall("its shortfall from HD", "scheme", "fd_noncoop", "hd")
    behind = behind.mean_over("theta2_db")
    ahead = Measure.lead("its lead", "scheme", "fd_noncoop", "hd").mean_over("theta2_db")
    return [
        Claim("The FD schemes are robust to θ².", fd_loss, at_most=0.1),
        Claim("ZF meets proposed above -20 dB.", zf_gap.at(theta2_db=strong), at_most=NEGLIGIBLE),
        Claim("ZF's gap is larger below -20 dB.", widening, above=NEGLIGIBLE / 10),
        Claim(
            "ZF and HD do not depend on θ².", spread.at(scheme=["fd_zf", "hd"]), at_most=PRECISION
        ),
        Claim("Non-cooperative is well below HD in (a).", behind.at(budget_ratio=0.1), above=0.1),
        Claim("Non-cooperative beats HD in (b).", ahead.at(budget_ratio=0.01), above=PRECISION),
    ]


def _fig6() -> list[Claim]:
    rise = Measure.lead("rise over the range", "budget_ratio", 1, 0.001).at(scheme="fd_proposed")
    extra_rise = rise.lead_of("the difference of the rises", "weights", FOR_ST, EQUAL)
    zf_gap = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
    equal_gap = zf_gap.at(weights=EQUAL)
    widening = zf_gap.excess("the difference of its largest gaps", "weights", [FOR_ST], [EQUAL])
    return [
        Claim(
            "The rate rises drastically if the ST is favoured.", rise.at(weights=FOR_ST), above=2
        ),
        Claim("It rises more than at equal weights.", extra_rise, above=PRECISION),
        Claim("ZF is close to proposed at equal weights.", equal_gap, at_most=NEGLIGIBLE),
        Claim("ZF's gap is larger if the ST is favoured.", widening, above=NEGLIGIBLE / 10),
    ]


def _fig7() -> list[Claim]:
    both = ["fd_proposed", "fd_zf"]
    zf_gap = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
    fall = Measure.shortfall("fall from c4/c3 = 0.1 to 1000", "c4", 1000, 0.1).at(scheme=both)
    gain = Measure.lead("the lead of K = 6", "n_eaps", 6, 3).mean_over("c4").at(scheme=both)
    gap = Measure.shortfall("gap", "n_eaps", 3, 6).then("their gap at c4/c3 = 1000", abs)
    loss = Measure.lead("the lead of K = 3", "n_eaps", 3, 6).mean_over("c4").at(scheme="fd_noncoop")
    return [
        Claim("ZF is close to proposed.", zf_gap, at_most=NEGLIGIBLE),
        Claim("Proposed and ZF fall as relaying gets dearer.", fall, above=NEGLIGIBLE),
        Claim("Proposed and ZF are better at K = 6 than at K = 3.", gain, above=PRECISION),
        Claim(
            "K = 6 falls to the level of K = 3.", gap.at(scheme=both, c4=1000), at_most=NEGLIGIBLE
        ),
        Claim("Non-cooperative is worse at K = 6 than at K = 3.", loss, above=PRECISION),
    ]


def _fig8() -> list[Claim]:
    lead = Measure.lead("the lead of L = 6", "eap_antennas", 6, 4).mean_over("p0_dbm")
    zf_gap = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
    low, high = [0, 5, 10, 15, 20], [25, 30, 35, 40]
    widening = zf_gap.excess("ZF's largest gap there less that below", "p0_dbm", high, low)
    rise = Measure.lead("rise from 0 to 40 dBm", "p0_dbm", 40, 0)
    others = ["fd_proposed", "fd_zf", "hd"]
    return [
        Claim("L = 6 beats L = 4.", lead, above=PRECISION),
        Claim("ZF keeps up with proposed until 20 dBm.", zf_gap.at(p0_dbm=low), at_most=NEGLIGIBLE),
        Claim("ZF's gap is larger above 20 dBm.", widening, above=NEGLIGIBLE / 10),
        Claim("Proposed, ZF and HD rise quickly with P0.", rise.at(scheme=others), above=2),
        Claim("Non-cooperative does not rise quickly.", rise.at(scheme="fd_noncoop"), at_most=2),
    ]


def _fig9() -> list[Claim]:
    fall = Measure.shortfall("fall from 5 to 50 m", "d_sp_m", 50, 5)
    hd_gap = Measure.shortfall("HD's shortfall", "scheme", "hd", "fd_proposed")
    return [
        Claim("Every scheme falls with distance.", fall, above=NEGLIGIBLE),
        Claim("HD is ineffective beyond 30 m.", hd_gap.at(d_sp_m=[35, 40, 45, 50]), above=0.9),
    ]


def _fig10() -> list[Claim]:
    def over_the_benchmarks(gains: xr.DataArray) -> xr.DataArray:
        cooperative = gains.sel(scheme=["fd_proposed", "fd_zf"]).min("scheme")
        return cooperative - gains.sel(scheme=["fd_noncoop", "hd"]).max("scheme")

    gain = Measure.lead("gain", "n_eaps", 8, 1)
    extra = gain.then("their extra gain from K = 1 to 8", over_the_benchmarks)
    return [Claim("The cooperative schemes gain more from added EAPs.", extra, above=PRECISION)]


CLAIMS = {
    3: _fig3(),
    4: _fig4(),
    5: _fig5(),
    6: _fig6(),
    7: _fig7(),
    8: _fig8(),
    9: _fig9(),
    10: _fig10(),
}
