"""Per-sample call rate, heterozygosity and genetic sex."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.products import products
from traitwise.kernels.sample_counts import SampleTally

COUNTS = ("variants", "missing", "autosomal", "heterozygous", "x_called", "x_hets", "x_expected")
"""What `count_autosomes` and `count_x` give per sample. Counts of blocks add up."""

MIN_X_MAF = 0.05
MIN_X_CALLS = 50
MALE_ABOVE, FEMALE_BELOW = 0.8, 0.4
_SD_PER_MAD = 1.4826


def count_autosomes(blocks: Iterable[HardCalls], n_samples: int) -> NDArray[np.float64]:
    """[COUNTS, samples] for blocks of autosomal variants."""
    tally, n_variants = SampleTally(n_samples), 0
    for calls in blocks:
        tally.add(calls)
        n_variants += len(calls)
    missing, hets = tally.missing_and_heterozygous()
    counts = np.zeros((len(COUNTS), n_samples))
    counts[0], counts[1], counts[2], counts[3] = n_variants, missing, n_variants - missing, hets
    return counts


def count_x(calls: HardCalls, haploid_in_males: NDArray[np.bool_]) -> NDArray[np.float64]:
    """[COUNTS, samples] for a block of X. The mask leaves out the pseudoautosomal regions."""
    counts = np.zeros((len(COUNTS), calls.n_samples))
    counts[:2] = count_autosomes([calls], calls.n_samples)[:2]
    moments = calls.moments()
    frequency = moments.total / np.maximum(2 * moments.called, 1)
    used = haploid_in_males & (np.minimum(frequency, 1 - frequency) >= MIN_X_MAF)
    if used.any():
        counts[4:6] = count_autosomes([calls[used]], calls.n_samples)[2:4]
        expected = (2 * frequency * (1 - frequency))[used]
        lost = products(calls[used].transposed(), expected[:, None]).missing_cross[:, 0]
        counts[6] = expected.sum() - lost
    return counts


def sample_statistics(counts: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Missing rate, autosomal heterozygosity and the inbreeding coefficient F of X."""
    variants, missing, autosomal, hets, x_called, x_hets, x_expected = counts
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "missing_rate": missing / variants,
            "heterozygosity": hets / autosomal,
            "x_inbreeding": np.where(x_called >= MIN_X_CALLS, 1 - x_hets / x_expected, np.nan),
        }


def robust_z(values: NDArray[np.float64], reference: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Distance from the reference samples' median, in deviations that outliers don't inflate."""
    known = values[reference & np.isfinite(values)]
    if not known.size:
        return np.full(len(values), np.nan)
    centre = np.median(known)
    spread = _SD_PER_MAD * np.median(np.abs(known - centre)) or known.std()
    return np.asarray((values - centre) / (spread or np.nan))


def genetic_sex(x_inbreeding: NDArray[np.float64]) -> NDArray[np.int64]:
    """1 for male, 2 for female, 0 where X doesn't tell."""
    return np.select([x_inbreeding > MALE_ABOVE, x_inbreeding < FEMALE_BELOW], [1, 2], 0)
