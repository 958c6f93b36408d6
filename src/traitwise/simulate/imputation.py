"""Calibrated genotype probabilities, as an imputation program would report them.

Each call is seen as `genotype * clarity + Binomial(8, 1/2)`, and the probabilities are the
posterior under Hardy-Weinberg proportions. Clarity 9 is certain and 1 is nearly uninformative.
"""

from math import comb

import numpy as np

CERTAIN = 9
_LEVELS = 2 * CERTAIN + 9
_NOISE = np.array([comb(8, k) for k in range(9)] + [0], dtype=float)


def draw_clarity(n_variants: int, rng: np.random.Generator) -> np.ndarray:
    """A mix of well-imputed variants with a tail of poor ones."""
    levels = np.array([CERTAIN, 7, 6, 5, 4, 3, 1], dtype=np.uint8)
    return rng.choice(levels, n_variants, p=[0.2, 0.2, 0.25, 0.2, 0.1, 0.03, 0.02])


def blur(
    calls: np.ndarray, clarity: np.ndarray, haploid: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Probabilities of 0, 1 and 2 ALT alleles in 255ths, uint8[variants, n, 3].

    `calls` is uint8[variants, n] with 3 for missing, which gives three zeros. `haploid` marks
    the samples that cannot be heterozygous.
    """
    missing = calls == 3
    called = np.maximum(calls.shape[1] - missing.sum(axis=1), 1)
    total = calls.sum(axis=1, where=~missing, dtype=np.int64)
    table = _posteriors((total + 0.5) / (2 * called + 1), clarity)
    noise = np.bitwise_count(rng.integers(0, 256, calls.shape, dtype=np.uint8))
    signal = calls * clarity[:, None] + noise
    if haploid is not None:
        signal += haploid.astype(np.uint8) * np.uint8(_LEVELS)
    signal[missing] = 2 * _LEVELS
    offsets = np.arange(len(calls), dtype=np.int32)[:, None] * table.shape[1]
    entries = table.view(np.uint32).ravel().take(signal + offsets)
    return entries.view(np.uint8).reshape(*calls.shape, 4)[..., :3]


def _posteriors(frequency: np.ndarray, clarity: np.ndarray) -> np.ndarray:
    """uint8[variants, diploid signals + haploid signals + missing, 3 classes + padding]."""
    noise = np.arange(_LEVELS)[:, None] - clarity[:, None, None].astype(int) * np.arange(3)
    likelihood = _NOISE[np.where((noise >= 0) & (noise <= 8), noise, 9)]
    p, q = frequency[:, None], 1 - frequency[:, None]
    priors = np.stack([q * q, 2 * p * q, p * p], axis=-1), np.stack([q, 0 * p, p], axis=-1)
    joint = np.concatenate([likelihood * prior for prior in priors], axis=1)
    cumulative = np.cumsum(joint, axis=-1)
    rounded = np.rint(255 * cumulative / np.maximum(cumulative[..., 2:], 1e-300))
    table = np.zeros((len(frequency), 2 * _LEVELS + 1, 4), dtype=np.uint8)
    table[:, :-1, :3] = np.diff(rounded, axis=-1, prepend=0)
    return table
