"""Small Gram matrices, one per variant."""

import numpy as np

from traitwise.kernels.jit import kernel

_BATCH = 256


@kernel
def add_gram(panel: np.ndarray, samples: np.ndarray, out: np.ndarray) -> None:
    """`out += W'W` over the panel's rows `samples`."""
    columns = panel.shape[1]
    for first in range(0, len(samples), _BATCH):
        rows = np.empty((min(_BATCH, len(samples) - first), columns))
        for index in range(len(rows)):
            for column in range(columns):
                rows[index, column] = panel[samples[first + index], column]
        gram = np.dot(rows.T, rows)
        for i in range(columns):
            for j in range(columns):
                out[i, j] += gram[i, j]


@kernel(fastmath={"reassoc", "contract"})
def sweep_leading(grams: np.ndarray, leading: int, tolerance: float) -> np.ndarray:
    """Regress the first `leading` columns out of each symmetric matrix, in place.

    The upper triangle of the trailing block then holds residual products. Columns with a residual
    sum of squares under `tolerance` are redundant and skipped. Returns each matrix's rank.
    """
    ranks = np.zeros(len(grams), np.int64)
    size = grams.shape[1]
    for index in range(len(grams)):
        gram = grams[index]
        for pivot in range(leading):
            if gram[pivot, pivot] <= tolerance:
                continue
            ranks[index] += 1
            for i in range(pivot + 1, size):
                factor = gram[pivot, i] / gram[pivot, pivot]
                source, target = gram[pivot, i:], gram[i, i:]
                for j in range(size - i):
                    target[j] -= factor * source[j]
    return ranks
