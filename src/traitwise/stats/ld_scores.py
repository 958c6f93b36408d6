"""In-sample LD scores (Bulik-Sullivan et al. 2015), net of ancestry (Luo et al. 2021)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.blocks import mean_filled

_TILE = 64


def unit_residuals(genotypes: NDArray[np.floating], basis: NDArray[np.float64]) -> NDArray:
    """Mean-fill variants x samples, project out an orthonormal `basis`, and scale to length 1.

    The basis (samples x k) spans the intercept. A variant with nothing left becomes zeros.
    """
    values = mean_filled(genotypes.astype(np.float32))
    narrow = basis.astype(np.float32)
    values -= np.dot(values @ narrow, narrow.T)  # `@` skips BLAS if the basis is one column
    squares = np.einsum("ij,ij->i", values, values)
    varies = squares > 1e-7 * values.shape[1]
    values *= (varies / np.sqrt(np.where(varies, squares, 1)))[:, None]
    return values


def ld_scores(
    blocks: Iterable[NDArray[np.floating]],
    positions: NDArray[np.int64],
    basis: NDArray[np.float64],
    window: float,
) -> NDArray[np.float64]:
    """Each variant's sum of r² with those within `window` base pairs, itself included.

    `blocks` yields one chromosome's genotypes (variants x samples, NaN if missing) in the order
    of the sorted `positions`. Each r² loses its sampling bias, (1 - r²) / (n - k - 1).
    A variant that is constant in these samples gets NaN.
    """
    n, k = basis.shape
    scores, varies = np.ones(len(positions)), np.zeros(len(positions), dtype=bool)
    first_near = np.searchsorted(positions, positions - window)
    held, offset = np.empty((0, n), dtype=np.float32), 0  # `held` begins at variant `offset`.
    for block in blocks:
        start, fresh = offset + len(held), unit_residuals(block, basis)
        stop = start + len(fresh)
        varies[start:stop] = fresh.any(axis=1)
        held, offset = (
            np.concatenate([held[first_near[start] - offset :], fresh]),
            first_near[start],
        )
        for low in range(start, stop, _TILE):
            high, reach = min(low + _TILE, stop), first_near[low]
            r2 = np.square(
                held[low - offset : high - offset] @ held[reach - offset : high - offset].T
            )
            r2 -= (1 - r2) / (n - k - 1)
            others = np.arange(reach, high)
            r2 *= (others >= first_near[low:high, None]) & (others < np.arange(low, high)[:, None])
            r2 *= varies[low:high, None] & varies[reach:high]
            scores[low:high] += r2.sum(axis=1)
            scores[reach:high] += r2.sum(axis=0)
    return np.where(varies, scores, np.nan)
