"""Make a design feasible by turning its powers down. The constraints come from `score` alone."""

import math

from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.evaluation import score
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.schemes import Restriction

# Each limit, and the variables that use it up. The ST's comes last, because X sets it.
USERS = {
    "wpt_power": ("X",),
    "wit_power": ("v_p",),
    "budget": ("X", "v_p"),
    "st_power": ("Q_s", "w_p"),
}
NO_LIMITS = ("X_psd", "Q_s_psd", "scheme", "min_r_pr")  # less power would not mend these
ROUNDING = 1e-14
MAX_ROUNDS = 60  # (P1) as printed needs about one for each limit


def shrunk(rules: Restriction, design: Design) -> tuple[Design, Evaluation]:
    """`design`, scaled down by the factor by which it exceeds each limit, and its evaluation.

    For a limit that you have added to `score`, all four variables are scaled down.
    """
    result = score(rules, design)
    limits = [name for name in USERS | result.slacks if name not in NO_LIMITS]
    for _ in range(MAX_ROUNDS):
        broken = [name for name in limits if result.slacks.get(name, 0) < -ROUNDING]
        if not broken:
            break
        variables = USERS.get(broken[0], ("X", "Q_s", "w_p", "v_p"))
        design = scaled(design, 1 + result.slacks[broken[0]], *variables)
        result = score(rules, design)
    return design, result


def scaled(design: Design, share: float, *variables: str) -> Design:
    """`design`, with the power of these variables multiplied by `share`."""
    fields = dict(vars(design))
    for name in variables:
        fields[name] = fields[name] * (share if fields[name].ndim == 2 else math.sqrt(share))
    return unchecked(Design, **fields)
