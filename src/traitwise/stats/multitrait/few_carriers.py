"""A sandwich covariance that rests on few people, and the tests that it gives.

If m carriers have normal traits, a Wald statistic W is Hotelling's T² of those m people, and the
score statistic is T = W / (1 + W / m). Against chi-square, W is too bold and T too shy. Each
function takes the omnibus statistics [variants], the z of the common and scaled tests
[variants, 2], and `weight`, which is 1 / m [variants]. A z² is the omnibus statistic less that of
the other directions, so it changes as both do.
"""

from collections.abc import Sequence

import numpy as np

from traitwise.stats.guards.tails import Shape

Statistics = tuple[np.ndarray, np.ndarray]
_SKEWNESS_COST = 7.0
"""2z² / 9 at genome-wide significance, from the tail of a sum over its own length."""
_TRUSTED = 0.5
"""Of m. T can't pass m, but only if the carriers count equally, so the far end is not followed."""


def shyness(shapes: Sequence[Shape]) -> float:
    """The share of T's shyness that such traits keep. Skewness and short tails use it up."""
    shares = [1 + s.excess_kurtosis / 3 - _SKEWNESS_COST * s.skewness**2 for s in shapes]
    return float(np.clip(np.mean(shares), 0, 1))


def as_score(chisq: np.ndarray, z: np.ndarray, weight: np.ndarray) -> Statistics:
    """From W to T."""
    rest = np.maximum(chisq[:, None] - z**2, 0)
    shrunk = 1 + weight * chisq
    return chisq / shrunk, z / np.sqrt(shrunk[:, None] * (1 + weight[:, None] * rest))


def as_chi_square(
    chisq: np.ndarray, z: np.ndarray, weight: np.ndarray, n_traits: int
) -> Statistics:
    """From T to -m log(1 - T / m), with Bartlett's correction of m."""
    weight = np.clip(weight, 1e-12, 0.25 / (n_traits + 1))[:, None]
    shares = weight * np.column_stack([chisq, np.maximum(chisq[:, None] - z**2, 0)])
    followed = np.minimum(shares, _TRUSTED)
    logs = ((shares - followed) / (1 - _TRUSTED) - np.log1p(-followed)) / weight
    whole = logs[:, :1] * (1 - weight * (n_traits / 2 + 1))
    squares = np.maximum(logs[:, :1] - logs[:, 1:], 0) * (1 - weight * (n_traits + 0.5))
    return whole[:, 0], np.sign(z) * np.sqrt(squares)
