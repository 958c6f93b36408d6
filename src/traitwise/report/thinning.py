"""Leave out points that would be drawn on top of others."""

import numpy as np
from numpy.typing import NDArray

NOTABLE = 4.0  # -log10 p from which every variant is drawn.


def distinct_points(
    x: NDArray[np.floating],
    y: NDArray[np.floating],
    cells: tuple[int, int],
    keep: NDArray[np.bool_] | None = None,
) -> NDArray[np.intp]:
    """Indices of one finite point per cell of a grid over the data, and of all those in `keep`."""
    finite = np.isfinite(x) & np.isfinite(y)
    chosen = np.zeros(len(x), dtype=bool) if keep is None else keep & finite
    rest = np.flatnonzero(finite & ~chosen)
    if len(rest):
        cell = _bin(x[rest], cells[0])
        cell *= cells[1]
        cell += _bin(y[rest], cells[1])
        occupant = np.full(cells[0] * cells[1], -1)
        occupant[cell] = rest
        chosen[occupant[occupant >= 0]] = True
    return np.flatnonzero(chosen)


def _bin(values: NDArray[np.floating], count: int) -> NDArray[np.int32]:
    low, high = values.min(), values.max()
    scale = (count - 1) / (high - low) if high > low else 0.0
    return ((values - low) * scale).astype(np.int32)


def spread_ranks(n: int, exact: int = 1000, others: int = 1500) -> NDArray[np.int64]:
    """Ranks from 1 to n: the first `exact`, then `others` spaced evenly on a logarithmic axis."""
    if n <= exact + others:
        return np.arange(1, n + 1)
    tail = np.rint(np.geomspace(exact + 1, n, others)).astype(np.int64)
    return np.concatenate([np.arange(1, exact + 1), np.unique(tail)])
