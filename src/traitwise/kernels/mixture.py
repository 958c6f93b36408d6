"""Coordinate ascent on the effects of one block of variants, under mixtures of two normals."""

import numpy as np

from traitwise.kernels.jit import kernel

_RUN = 32  # variants between two matrix products


def sweep(
    correlations: np.ndarray,
    scores: np.ndarray,
    effects: np.ndarray,
    small: np.ndarray,
    large: np.ndarray,
    odds: np.ndarray,
    rounds: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The change in `effects` after `rounds` sweeps, and each model's summed shrinkage factors.

    All is float32, in units of an effect's standard error. `scores` (z against the residual),
    `effects` and the prior variances `small` and `large` are [variants, models]; `odds` [models]
    are the prior odds of the small variance.
    """
    # Arithmetic on whole arrays is as fast out here, and took most of the time to compile.
    weak, strong = small / (1 + small), large / (1 + large)
    against = odds * np.sqrt((1 + large) / (1 + small))
    change, factors = np.zeros((2, *scores.shape), np.float32)
    _sweep(correlations, scores, effects, weak, strong, against, change, factors, rounds)
    return change, factors.sum(axis=0)


@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"})
def _sweep(
    correlations: np.ndarray,
    scores: np.ndarray,
    effects: np.ndarray,
    weak: np.ndarray,
    strong: np.ndarray,
    against: np.ndarray,
    change: np.ndarray,
    factors: np.ndarray,
    rounds: int,
) -> None:
    variants, models = scores.shape
    one, half = np.float32(1), np.float32(0.5)
    steps, chances = np.empty(models, np.float32), np.empty(models, np.float32)
    for _ in range(rounds):
        for start in range(0, variants, _RUN):
            stop = min(start + _RUN, variants)
            current = np.dot(correlations[start:stop], change)
            for j in range(start, stop):
                for k in range(models):
                    current[j - start, k] = scores[j, k] - current[j - start, k]
            for j in range(start, stop):
                score, old, moved, low, high = (
                    current[j - start],
                    effects[j],
                    change[j],
                    weak[j],
                    strong[j],
                )
                for k in range(models):
                    score[k] += old[k] + moved[k]
                    chances[k] = _decay(half * score[k] * score[k] * (high[k] - low[k]))
                prior, factor = against[j], factors[j]
                for k in range(models):
                    factor[k] = low[k] + (high[k] - low[k]) / (one + prior[k] * chances[k])
                for k in range(models):
                    steps[k] = factor[k] * score[k] - old[k] - moved[k]
                    moved[k] += steps[k]
                for i in range(j + 1, stop):
                    later, link = current[i - start], correlations[j, i]
                    for k in range(models):
                        later[k] -= link * steps[k]


@kernel(inline="always")
def _decay(x: np.float32) -> np.float32:
    """exp(-x) for x ≥ 0 to four digits, in operations that vectorise."""
    part = min(x, np.float32(40)) * np.float32(-1 / 128)
    value = np.float32(1)
    for order in (6, 5, 4, 3, 2, 1):
        value = np.float32(1) + value * part * np.float32(1 / order)
    for _ in range(7):
        value *= value
    return value
