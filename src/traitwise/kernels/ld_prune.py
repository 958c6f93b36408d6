"""LD from bit planes: of one variant with others, and greedy pruning."""

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.jit import kernel
from traitwise.kernels.lanes import add_bits, both, either, total, zeros
from traitwise.kernels.planes import ALT, CHUNK_WORDS, HET, REF, load_chunk


@kernel
def _cross_product(planes: NDArray[np.uint64], first: int, second: int) -> int:
    """The sum of x y, with calls coded -1, 0, 1 and missing calls 0."""
    n_chunks = planes.shape[1]
    equal, opposite = zeros(), zeros()
    for chunk in range(n_chunks):
        _, ref1, alt1 = load_chunk(planes, (first * n_chunks + chunk) * CHUNK_WORDS)
        _, ref2, alt2 = load_chunk(planes, (second * n_chunks + chunk) * CHUNK_WORDS)
        equal = add_bits(equal, either(both(ref1, ref2), both(alt1, alt2)))
        opposite = add_bits(opposite, either(both(ref1, alt2), both(alt1, ref2)))
    return int(total(equal) - total(opposite))


@kernel
def _joint_counts(planes: NDArray[np.uint64], first: int, second: int) -> tuple[int, ...]:
    """Among samples called at both variants: their number, and each variant's homozygotes."""
    n_chunks = planes.shape[1]
    called = refs1 = alts1 = refs2 = alts2 = zeros()
    for chunk in range(n_chunks):
        het1, ref1, alt1 = load_chunk(planes, (first * n_chunks + chunk) * CHUNK_WORDS)
        het2, ref2, alt2 = load_chunk(planes, (second * n_chunks + chunk) * CHUNK_WORDS)
        joint = both(either(het1, either(ref1, alt1)), either(het2, either(ref2, alt2)))
        called = add_bits(called, joint)
        refs1, alts1 = add_bits(refs1, both(ref1, joint)), add_bits(alts1, both(alt1, joint))
        refs2, alts2 = add_bits(refs2, both(ref2, joint)), add_bits(alts2, both(alt2, joint))
    return total(called), total(refs1), total(alts1), total(refs2), total(alts2)


@kernel
def _spreads(cross: int, joint: tuple[int, ...]) -> tuple[float, float]:
    """A pair's covariance and the product of its variances, each times a power of n."""
    n, refs1, alts1, refs2, alts2 = joint
    sum1, sum2 = alts1 - refs1, alts2 - refs2
    variances = float(n * (alts1 + refs1) - sum1**2) * float(n * (alts2 + refs2) - sum2**2)
    return float(n * cross - sum1 * sum2), variances


@kernel
def correlate_with_first(planes: NDArray[np.uint64], out: NDArray[np.float64]) -> None:
    """r of the first row with each later one, in the samples called at both; 0 if it has none."""
    first = 0
    for row in range(1, len(planes)):
        cross, joint = _cross_product(planes, first, row), _joint_counts(planes, first, row)
        covariance, variances = _spreads(cross, joint)
        out[row - 1] = covariance / np.sqrt(variances) if variances > 0 else 0.0


@kernel
def _moments(counts: NDArray[np.int64], row: int, n_samples: int) -> tuple[float, ...]:
    """A variant's missing calls; and the sum, mean and centred sum of squares of the others."""
    refs, alts = counts[row, REF], counts[row, ALT]
    called = counts[row, HET] + refs + alts
    mean = (alts - refs) / called
    return float(n_samples - called), float(alts - refs), mean, refs + alts - called * mean**2


@kernel
def _may_exceed(
    max_r2: float, cross: int, first: tuple[float, ...], second: tuple[float, ...], n_samples: int
) -> bool:
    """A bound that spares most pairs the joint counts, wherever their missing calls lie.

    Leaving a sample out moves a sum by at most 1 and a centred sum of squares by at most 4.
    """
    (missing1, _, mean1, squares1), (missing2, sum2, _, squares2) = first, second
    slack = 1 + missing1 + 2 * missing2 * abs(sum2) / (n_samples - missing1)
    covariance = abs(cross - mean1 * sum2) + slack
    variances = max(squares1 - 4 * missing2, 0) * max(squares2 - 4 * missing1, 0)
    return covariance * covariance > max_r2 * variances


@kernel
def prune_window(
    planes: NDArray[np.uint64],
    counts: NDArray[np.int64],
    n_samples: int,
    coordinates: NDArray[np.int64],
    maf: NDArray[np.float64],
    kept: NDArray[np.bool_],
    first_new: int,
    reach: int,
    max_r2: float,
) -> None:
    """Compare each variant from `first_new` on with the kept ones within `reach` before it.

    Of a pair whose r² over jointly called samples exceeds `max_r2`, the rarer variant is cleared
    from `kept`; on a tie, the later one.
    """
    for new in range(first_new, len(planes)):
        old, moments = new - 1, _moments(counts, new, n_samples)
        while kept[new] and old >= 0 and coordinates[new] - coordinates[old] <= reach:
            if kept[old]:
                cross = _cross_product(planes, old, new)
                near = _may_exceed(
                    max_r2, cross, _moments(counts, old, n_samples), moments, n_samples
                )
                if near:
                    covariance, variances = _spreads(cross, _joint_counts(planes, old, new))
                    if covariance * covariance > max_r2 * variances:
                        kept[old if maf[old] < maf[new] else new] = False
            old -= 1
