"""The evidence for one causal variant of unknown place, and the prior variance that has the most.

`half_squares` is each variant's z²/2. A prior variance is in units of the sampling variance.
"""

import numpy as np

from traitwise.kernels.jit import kernel

_GOLDEN = (3 - 5**0.5) / 2
_TOLERANCE = 1e-4  # in the log of the prior variance
_TINY = 1e-5  # below this exponent, two terms of the series are exact


@kernel
def evidence(half_squares: np.ndarray, summary: np.ndarray, prior: float) -> float:
    """The log of the variants' mean Bayes factor. `summary` is their maximum, mean and variance."""
    shrinkage, top, total = prior / (1 + prior), summary[0], 0.0
    if shrinkage * top < _TINY:
        return float(shrinkage * (summary[1] + shrinkage * summary[2] / 2) - np.log1p(prior) / 2)
    for value in half_squares:
        exponent = shrinkage * (value - top)
        if exponent > -40:
            total += np.exp(exponent)
    return float(shrinkage * top + np.log(total / len(half_squares)) - np.log1p(prior) / 2)


@kernel
def best_prior(half_squares: np.ndarray, summary: np.ndarray, low: float, high: float) -> float:
    """Brent's (1973) search between these logs. Of several peaks, it finds the one that R does.

    Most of a fit's time would go on the calls of a search that isn't compiled.
    """
    best = second = third = low + _GOLDEN * (high - low)
    at_best = at_second = at_third = evidence(half_squares, summary, np.exp(best))
    step = earlier = 0.0
    least = _TOLERANCE / 3
    while max(best - low, high - best) > 2 * least:
        room = (low if best >= (low + high) / 2 else high) - best
        one, two = (best - second) * (at_best - at_third), (best - third) * (at_best - at_second)
        to_vertex = ((best - third) * two - (best - second) * one) / (2 * (one - two))
        if (
            abs(to_vertex) < abs(earlier) / 2
            and abs(earlier) > least
            and low < best + to_vertex < high
        ):
            earlier, step = step, to_vertex
            if min(best + step - low, high - best - step) < 2 * least:
                step = np.copysign(least, room)
        else:
            earlier, step = room, _GOLDEN * room
        new = best + np.copysign(max(abs(step), least), step)
        at_new = evidence(half_squares, summary, np.exp(new))
        if at_new >= at_best:
            low, high = (best, high) if new >= best else (low, best)
            best, second, third, at_best, at_second, at_third = (
                new, best, second, at_new, at_best, at_second
            )  # fmt: skip
        else:
            low, high = (new, high) if new < best else (low, new)
            if at_new >= at_second or second == best:
                second, third, at_second, at_third = new, second, at_new, at_second
            elif at_new >= at_third or third in (best, second):
                third, at_third = new, at_new
    return float(np.exp(best))
