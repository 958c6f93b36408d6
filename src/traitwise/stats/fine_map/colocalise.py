"""Whether two signals have one causal variant (Wallace 2021, PLoS Genetics 17:e1009440)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

HYPOTHESES = tuple(f"pp_h{number}" for number in range(5))
COLUMNS = (
    *(*HYPOTHESES, "p12", "h4_strict"),
    *("same_direction", "n_shared_variants", "shared_1", "shared_2"),
)
LEAST_SHARED = 0.5
"""With less of a signal on the variants that both sides tested, a pair says little."""
USUAL_P12 = 5e-6
_STRICTER = 10
_SPARE_PAIRS = 2  # the prior may expect this many more shared pairs than are found


class Priors(NamedTuple):
    """A variant's chance of affecting only the first trait, only the second, or both."""

    p1: float = 1e-4
    p2: float = 1e-4
    p12: float | None = None
    """None leaves it to `settled`."""


class Side(NamedTuple):
    """One signal over its whole locus. NaN marks a variant that was not tested."""

    log_bayes_factors: np.ndarray
    z: np.ndarray


def colocalise(
    first: Side, second: Side, matches: np.ndarray, signs: np.ndarray, priors: Priors
) -> dict[str, Any]:
    """`matches` [2, variants] indexes both sides; `signs` is -1 where their alleles are swapped.

    `best` is the first side's index of the likeliest shared variant. If no variant was tested on
    both sides, there are only the counts. `settled` completes the rows of a comparison.
    """
    factors = first.log_bayes_factors[matches[0]], second.log_bayes_factors[matches[1]]
    usable = np.flatnonzero(~np.isnan(factors[0] + factors[1]))
    row: dict[str, Any] = {"n_shared_variants": len(usable), "shared_1": 0.0, "shared_2": 0.0}
    if not usable.size:
        return row
    one, two = factors[0][usable], factors[1][usable]
    for name, side, kept in (("shared_1", first, one), ("shared_2", second, two)):
        whole = side.log_bayes_factors[~np.isnan(side.log_bayes_factors)]
        row[name] = min(float(np.exp(logsumexp(kept) - logsumexp(whole))), 1.0)
    p1, p2, p12 = np.log([priors.p1, priors.p2, priors.p12 or USUAL_P12])
    weights = [0, p1 + logsumexp(one), p2 + logsumexp(two), p1 + p2 + _apart(one, two)]
    posterior = softmax([*weights, p12 + logsumexp(one + two)])
    top = usable[np.argmax(one + two)]
    product = first.z[matches[0, top]] * second.z[matches[1, top]] * signs[top]
    return row | {
        **dict(zip(HYPOTHESES, posterior.tolist(), strict=True)),
        "same_direction": bool(product > 0),
        "best": int(matches[0, top]),
    }


def settled(rows: list[dict[str, Any]], priors: Priors) -> list[dict[str, Any]]:
    """The rows that `colocalise` gave for all the pairs of two studies, under their own p12.

    The usual p12 is too high where distinct causal variants lie close together, and then calls
    neighbours shared. Unless p12 is given, it is lowered until it expects about as many shared
    pairs as are found. This is an empirical Bayes estimate, which a few pairs hardly move.
    """
    first = priors.p12 or USUAL_P12
    compared = [row for row in rows if HYPOTHESES[0] in row]
    whole = [row for row in compared if min(row["shared_1"], row["shared_2"]) >= LEAST_SHARED]
    chances = np.reshape([[row[name] for name in HYPOTHESES] for row in whole], (-1, 5))
    others = np.array([row["n_shared_variants"] - 1 for row in whole])

    def excess(log_p12: float) -> float:
        after = _reweighted(chances, np.exp(log_p12) / first)
        share = 1 / (1 + others * priors.p1 * priors.p2 / np.exp(log_p12))
        return float(share @ (after[:, 3] + after[:, 4]) - after[:, 4].sum() - _SPARE_PAIRS)

    p12, chance = first, min(priors.p1 * priors.p2, first)  # unrelated traits share this often
    if priors.p12 is None and excess(np.log(first)) > 0:
        ends = np.log([chance, first])
        p12 = chance if excess(ends[0]) > 0 else float(f"{np.exp(brentq(excess, *ends)):.2g}")

    def completed(row: dict[str, Any]) -> dict[str, Any]:
        after = _reweighted(np.array([row[name] for name in HYPOTHESES]), p12 / first)
        strict = float(_reweighted(after, 1 / _STRICTER)[4])
        changed = dict(zip(HYPOTHESES, after.tolist(), strict=True))
        return row | changed | {"p12": p12, "h4_strict": strict}

    return [completed(row) if HYPOTHESES[0] in row else row for row in rows]


def _reweighted(chances: np.ndarray, factor: float) -> np.ndarray:
    """The posterior, [..., hypotheses], if p12 were `factor` times as large."""
    weights = chances * [1, 1, 1, 1, factor]
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _apart(one: np.ndarray, two: np.ndarray) -> float:
    """The log of Σ B₁ᵢ B₂ⱼ over i ≠ j. Subtracting the i = j terms would lose every digit."""
    if len(one) < 2:
        return -np.inf
    before = [np.logaddexp.accumulate(factors)[:-1] for factors in (one, two)]
    return float(logsumexp([one[1:] + before[1], two[1:] + before[0]]))
