"""What we found, in the sentences that open the report.

Each sentence lists the verdicts that it rests on. A run prints it only if it has all of them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ccrnlib.paper.choices import DEPENDS
from ccrnlib.paper.criteria import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED

ClaimKey = tuple[str, str]  # the figure's number, and the claim or some words of it


class Finding(NamedTuple):
    text: str
    claims: list[ClaimKey]
    by_algorithm: str
    at_optimum: str | None = None  # None if the sentence says nothing of it


FINDINGS = [
    Finding(
        "**The paper's main claim holds.** FD Proposed beats both benchmarks in each of Figs. 3 "
        "to 10, by the paper's algorithm and at the optimum.",
        [(str(number), "beats both benchmarks") for number in range(3, 11)],
        REPRODUCED,
        REPRODUCED,
    ),
    Finding(
        "**These hold too.** FD Proposed converges within 10 iterations (Fig. 3), ZF stays close "
        "to it (Figs. 3 and 7), more antennas help (Fig. 8), every rate falls with distance "
        "(Fig. 9), and more EAPs help most if they cooperate (Fig. 10).",
        [
            ("3", "within about 10"),
            ("3", "ZF ends close"),
            ("7", "ZF is close"),
            ("8", "L = 6 beats"),
            ("9", "falls with distance"),
            ("10", "gain more"),
        ],
        REPRODUCED,
    ),
    Finding(
        "**One result comes from SCA, and not from the system.** In Fig. 5, ZF meets FD Proposed "
        "under strong loop interference, as the paper says, but at the optimum a gap remains.",
        [("5", "ZF meets")],
        REPRODUCED,
        NOT_REPRODUCED,
    ),
    Finding(
        "**The text is not enough to check the examples.** In each of the three examples of "
        "Fig. 4, the power split ρ depends on a choice that we had to make.",
        [("4", "ρ is about 0.9 for"), ("4", "ρ = 1"), ("4", "harvests all")],
        DEPENDS,
    ),
    Finding(
        "**Nor is it enough to check the shapes of some curves.** Our choices decide whether "
        "Fig. 5 shows a dip that SCA causes in FD Non-cooperative, whether six EAPs fall to the "
        "level of three (Fig. 7), and which curves rise quickly (Fig. 8).",
        [
            ("5", "are robust"),
            ("7", "falls to the level"),
            ("8", "rise quickly"),
            ("8", "rises less"),
        ],
        DEPENDS,
    ),
    Finding(
        "**We do not reproduce the order of the benchmarks in Fig. 5(b).** The paper has FD "
        "Non-cooperative above HD, but by its algorithm we find HD slightly ahead. It is a close "
        "call: at the optimum, our draws cannot separate the two.",
        [("5", "In (b)")],
        NOT_REPRODUCED,
        INCONCLUSIVE,
    ),
]


def supported_by(verdicts: Mapping[ClaimKey, tuple[str, str]]) -> list[str]:
    """The sentences that these verdicts support: each by the algorithm, and at the optimum."""

    def is_supported(finding: Finding, figure: str, words: str) -> bool:
        return any(
            by_algorithm == finding.by_algorithm and finding.at_optimum in (None, at_optimum)
            for (number, claim), (by_algorithm, at_optimum) in verdicts.items()
            if number == figure and words in claim
        )

    return [f.text for f in FINDINGS if all(is_supported(f, *key) for key in f.claims)]
