"""Square roots of many small Gram matrices whose ranks may differ."""

import math

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.jit import kernel

Floats = NDArray[np.float64]


@kernel
def _pivoted_cholesky(grams: Floats, tolerance: float, roots: Floats, whiteners: Floats) -> None:
    size = grams.shape[1]
    for b in range(grams.shape[0]):
        gram, root, whitener = grams[b], roots[b], whiteners[b]
        remaining = np.empty(size)
        for i in range(size):
            remaining[i] = gram[i, i]
        for step in range(size):
            pivot = 0
            for i in range(size):
                if remaining[i] > remaining[pivot]:
                    pivot = i
            if not remaining[pivot] > tolerance:
                break
            scale = 1.0 / math.sqrt(remaining[pivot])
            for i in range(size):
                root[step, i] = gram[pivot, i] * scale
            whitener[step, pivot] = scale
            for earlier in range(step):
                weight = root[earlier, pivot] * scale
                for i in range(size):
                    root[step, i] -= weight * root[earlier, i]
                    whitener[step, i] -= weight * whitener[earlier, i]
            for i in range(size):
                remaining[i] -= root[step, i] ** 2
            remaining[pivot] = 0.0


def square_roots(grams: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """R and W with R R' = A and W' A W = diag(1, ..., 1, 0, ..., 0), for each A of `[b, k, k]`.

    Columns past the rank are zero in both. `tolerance` is absolute, on the squared pivots.
    """
    roots, whiteners = np.zeros(grams.shape), np.zeros(grams.shape)
    _pivoted_cholesky(np.ascontiguousarray(grams), tolerance, roots, whiteners)
    return roots.swapaxes(1, 2), whiteners.swapaxes(1, 2)
