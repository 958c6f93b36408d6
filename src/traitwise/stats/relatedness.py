"""What a kinship coefficient means, and how small a one can be told from chance."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

DEGREE_BOUNDS = (0.354, 0.177, 0.0884, 0.0442)
"""The least kinship of duplicates and of first-, second- and third-degree relatives."""
THIRD_DEGREE = DEGREE_BOUNDS[3]
_CHANCE_PAIRS_PER_SAMPLE = 0.05
# KING's term for unequal heterozygosity lowers an estimate by about this many standard errors.
_SHIFT = 0.4


def degree(kinship: NDArray[np.float64]) -> NDArray[np.int64]:
    """0 for duplicates and identical twins, then 1 to 3, and 4 for anything more distant."""
    return np.asarray((kinship[:, None] < np.array(DEGREE_BOUNDS)).sum(axis=1))


def noise_per_variant(heterozygosity: NDArray[np.float64]) -> float:
    """The standard deviation of an unrelated pair's kinship, times the root of the variant count.

    `heterozygosity` is each variant's share of heterozygous calls. Linkage is ignored.
    """
    return float(np.sqrt(3 * (heterozygosity**2).mean()) / (2 * heterozygosity.mean()))


def least_detectable(n_samples: int, n_variants: int, noise: float) -> float:
    """The kinship below which chance alone would make relatives of more than a few people."""
    n_pairs = max(n_samples * (n_samples - 1) / 2, 1)
    chance = min(_CHANCE_PAIRS_PER_SAMPLE * n_samples / n_pairs, 0.01)
    return (-NormalDist().inv_cdf(chance) - _SHIFT) * noise / float(np.sqrt(n_variants))


def chance_pairs(n_samples: int, threshold: float, standard_error: float) -> float:
    """Roughly how many unrelated pairs have an estimate above the threshold."""
    return n_samples * (n_samples - 1) / 2 * NormalDist().cdf(-threshold / standard_error - _SHIFT)
