"""Products of many variants with one matrix, by way of linkage disequilibrium.

In dense data a variant's calls differ from those of some close neighbour in only a few donors.
Its products are then the neighbour's, corrected for those donors: about 15 terms instead of 358
in the 1000 Genomes Europeans. Calls are coded -1, 0 and 1, so swapping alleles changes a sign.
"""

from typing import NamedTuple

import numpy as np

from traitwise.kernels.jit import kernel

_REACH = 32  # how many earlier variants are candidates for a parent
_GROUP = 4  # corrections are applied in groups, padded with zero weights
_DENSEST = 0.2  # beyond this share of differing calls, a matrix product is faster


class Chain(NamedTuple):
    """calls[v] = signs[v] * calls[parents[v]] + weights at donors, over starts[v]:starts[v + 1]."""

    calls: np.ndarray
    parents: np.ndarray
    signs: np.ndarray
    starts: np.ndarray
    donors: np.ndarray
    weights: np.ndarray


def link_variants(dosages: np.ndarray) -> Chain | None:
    """From [variants, donors] without NaN. None if the variants are too unlike to gain from it."""
    calls, count = np.subtract(dosages, 1, order="C"), len(dosages)
    room = int(_DENSEST * calls.size)
    chain = Chain(
        calls,
        np.full(count, -1, np.int64),
        np.ones(count),
        np.zeros(count + 1, np.int64),
        np.zeros(room, np.int32),
        np.zeros(room),
    )
    return chain if _link(np.rint(100 * calls).astype(np.int8), *chain) else None


def largest_products(
    chain: Chain, rows: slice, scales: np.ndarray, matrix: np.ndarray
) -> np.ndarray:
    """For each column of float32 `matrix` [donors, c], the largest |scale * calls' column|."""
    best = np.zeros(matrix.shape[1])
    recent = np.empty((_REACH + 1, matrix.shape[1]))
    _largest(*chain, rows.start, rows.stop, scales, matrix, recent, best)
    return best


@kernel
def _link(
    codes: np.ndarray,
    calls: np.ndarray,
    parents: np.ndarray,
    signs: np.ndarray,
    starts: np.ndarray,
    donors: np.ndarray,
    weights: np.ndarray,
) -> bool:
    """Coarse `codes` choose the parents; the corrections come from the exact `calls`."""
    count, n = calls.shape
    used = 0
    for v in range(1, count):
        fewest, own = n + 1, codes[v]
        for candidate in range(v - 1, max(v - _REACH, 0) - 1, -1):
            other, same, swapped = codes[candidate], np.int32(0), np.int32(0)
            for i in range(n):
                same = np.int32(same + np.int32(own[i] != other[i]))
                swapped = np.int32(swapped + np.int32(own[i] != np.int8(-other[i])))
            if min(same, swapped) < fewest:
                fewest = int(min(same, swapped))
                parents[v], signs[v] = candidate, 1.0 if same <= swapped else -1.0
            if fewest == 0:
                break
        if used + n + _GROUP > len(donors):
            return False
        for i in range(n):
            difference = calls[v, i] - signs[v] * calls[parents[v], i]
            if difference != 0:
                donors[used], weights[used] = i, difference
                used += 1
        used += -used % _GROUP
        starts[v + 1] = used
    return True


@kernel(fastmath=True)
def _largest(
    calls: np.ndarray,
    parents: np.ndarray,
    signs: np.ndarray,
    starts: np.ndarray,
    donors: np.ndarray,
    weights: np.ndarray,
    first: int,
    stop: int,
    scales: np.ndarray,
    matrix: np.ndarray,
    recent: np.ndarray,
    best: np.ndarray,
) -> None:
    """Sums are double precision, so rounding doesn't build up along the chain."""
    width = matrix.shape[1]
    for v in range(first, stop):
        sums = recent[v % len(recent)]
        if parents[v] < first:
            for c in range(width):
                sums[c] = 0
            for i in range(len(matrix)):
                weight, row = calls[v, i], matrix[i]
                for c in range(width):
                    sums[c] += weight * row[c]
        else:
            sign, inherited = signs[v], recent[parents[v] % len(recent)]
            for c in range(width):
                sums[c] = sign * inherited[c]
            for k in range(starts[v], starts[v + 1], _GROUP):
                w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                r0, r1 = matrix[donors[k]], matrix[donors[k + 1]]
                r2, r3 = matrix[donors[k + 2]], matrix[donors[k + 3]]
                for c in range(width):
                    sums[c] += w0 * r0[c] + w1 * r1[c] + w2 * r2[c] + w3 * r3[c]
        scale = scales[v]
        for c in range(width):
            best[c] = max(best[c], abs(scale * sums[c]))
