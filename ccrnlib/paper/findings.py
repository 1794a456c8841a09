"""What we found, in the sentences that open the report.

Each lists the verdicts that it rests on, and a run prints it only if it has all of them. Its
numbers are those of our stored draws, and tests/paper/test_findings.py holds them to those.
"""

from ccrnlib.paper.claims import MAIN
from ccrnlib.paper.criteria import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED
from ccrnlib.paper.rulings import Ruling

YES, OPEN, NO = REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED
# Each verdict: the figure, words of the claim, the outcome by the algorithm and at the optimum.
FINDINGS = {
    "**The main claim holds.** FD Proposed is never behind a benchmark, and leads on average in "
    "every figure. It ties at 8 of Fig. 7's 18 points, and leads by only 0.003 bit/s/Hz in "
    "Example 1. At the optimum it cannot lose, since it may use any benchmark's design.": [
        (figure, MAIN, YES, YES) for figure in range(3, 11)
    ],
    "**Our clearest disagreement is in Fig. 8.** The paper says that FD Non-cooperative does not "
    "rise quickly with P₀. Ours rises by 4.8 and 5.4 bit/s/Hz, as the other schemes do.": [
        (8, "not rise quickly", NO, NO)
    ],
    "**Fig. 6 misses our reading of one word.** If the ST is favoured, the rate rises 1.3 times "
    'as much. We had read "drastically" as twice, but the paper gives no number.': [
        (6, "drastically", NO, NO)
    ],
    "**Two claims fail by SCA, but hold at the optimum.** In Example 2, ρ = 1 in only a third of "
    "the draws from our start. In Fig. 5, SCA removes nearly all of the loop interference, but "
    "we had asked for less than the noise.": [(4, "ρ = 1", NO, YES), (5, "nulls", NO, YES)],
    "**SCA's stalls shape Fig. 5.** They bring FD Proposed down to ZF, while at the optimum a gap "
    "remains. They also make FD Non-cooperative dip by 16% in the middle of (a). The order of "
    "the benchmarks in (b) is too close to call.": [(5, "meets", YES, NO), (5, "(b)", OPEN, OPEN)],
    "**Two readings, tried after the fact, may explain some of this.** With the EAPs held in one "
    "place, the optimum has the paper's order in Fig. 5(b) for 25 of 40 deployments. With a weaker "
    "loop, Fig. 3's benchmarks converge. See the study `readings`.": [(5, "(b)", OPEN, OPEN)],
}


def supported_by(rulings: list[tuple[str, Ruling]]) -> list[str]:
    """The sentences that these rulings support. Each comes with the number of its figure."""

    def is_there(figure: int, words: str, *outcomes: str) -> bool:
        its = [r for number, r in rulings if number == str(figure) and words in r.claim]
        return outcomes in [(r.outcome("by_algorithm"), r.outcome("at_optimum")) for r in its]

    return [text for text, needs in FINDINGS.items() if all(is_there(*each) for each in needs)]
