"""What the report says about who was measured, and about the tests that this leaves valid."""

import numpy as np

from traitwise.stats.guards.record import AT_A_COST, Guard, Guards, Untrusted
from traitwise.stats.spray.selection import Borrowed
from traitwise.stats.spray.strata import Strata
from traitwise.stats.spray.traits import Floats

BY_COVARIATES = "Covariates decide who is measured"
WEIGHTED = (
    "each variant's effect on the surrogate was estimated with that chance as a weight "
    f"(Robins et al. 1994), {AT_A_COST}, and tested with a sandwich variance"
)
WEIGHTING = (
    "Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of regression coefficients when some "
    "regressors are not always observed. Journal of the American Statistical Association "
    "89:846-866."
)
_MOST_TIED = 0.2
_GUARD_IT = "Leave out `as_published`."
_AT_THOSE = "at variants that affect the surrogate"


def selection_guards(
    target: str,
    strata: Strata,
    borrowed: Borrowed | None,
    candidates: dict[str, Floats] | None,
    as_published: bool,
) -> Guards:
    spray, found = f"SPRAY of {target}", _by_candidates(target, strata, borrowed, candidates or {})
    if borrowed is None:
        return found
    if borrowed.selection.curve is None:
        low, high = np.quantile(borrowed.selection.rates, [0.025, 0.975])
        reason = (
            f"the chance of having the target varies with the covariates, from {low:.1%} to "
            f"{high:.1%}"
        )
        if as_published:
            return [*found, Untrusted(f"{spray} {_AT_THOSE}", reason, _GUARD_IT)]
        return [*found, Guard(BY_COVARIATES, spray, reason, WEIGHTED, WEIGHTING)]

    reason, scores = "who has the target depends on the surrogate", borrowed.terms[:, 0]
    if strata.clearly_selected(scores):
        found.append(Untrusted(f"the marginal test of {target} {_AT_THOSE}", reason))
    tied = np.unique(scores, return_counts=True)[1].max() / len(scores)
    if tied > _MOST_TIED:
        ranks = f"{reason}, which can't be ranked, as {tied:.0%} of the people share one value"
        found.append(Untrusted(f"{spray} {_AT_THOSE}", ranks))
    elif as_published:
        found.append(Untrusted(f"{spray} {_AT_THOSE}", reason, _GUARD_IT))
    if not as_published:
        action = (
            "the target was regressed on a spline of the surrogate, and each variant's effect on "
            f"the surrogate counted only where people were measured, {AT_A_COST}. This assumes "
            "that the target played no part in who was measured, and that a variant which affects "
            "only the surrogate keeps people in their order"
        )
        found.append(Guard("The surrogate decides who is measured", spray, reason, action))
    return found


def _by_candidates(
    target: str, strata: Strata, borrowed: Borrowed | None, candidates: dict[str, Floats]
) -> Guards:
    """A synthetic surrogate can't stand in for a candidate that decided who was measured."""
    selection = borrowed.selection if borrowed else strata.selection
    deciding = [
        name
        for name, values in candidates.items()
        if selection.misses(strata.measured, values[strata.seen[1]], len(candidates))
    ]
    if len(candidates) < 2 or not deciding:
        return []
    reason = (
        f"who has the target depends on {', '.join(deciding)}, beyond the covariates and the "
        "synthetic surrogate"
    )
    advice = "If one trait decided who was measured, make that trait the `surrogate`."
    return [
        Untrusted(f"both tests of {target} at variants that affect a candidate", reason, advice)
    ]
