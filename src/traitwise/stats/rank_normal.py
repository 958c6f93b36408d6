"""The rank-based inverse normal transformation."""

import numpy as np
from scipy.special import ndtri

BLOM_OFFSET = 0.375


def inverse_normal(
    values: np.ndarray, offset: float = BLOM_OFFSET, tie_width: float = 0.0
) -> np.ndarray:
    """Φ⁻¹((rank - c) / (n + 1 - 2c)) over the observed values of a vector; NaN stays NaN.

    Ties share their average rank. Neighbours within `tie_width` count as tied.
    """
    out = np.full(len(values), np.nan)
    observed = np.flatnonzero(~np.isnan(values))
    if not observed.size:
        return out
    order = observed[np.argsort(values[observed])]
    starts = np.flatnonzero(np.r_[True, np.diff(values[order]) > tie_width])
    sizes = np.diff(np.r_[starts, order.size])
    ranks = starts + (sizes + 1) / 2
    out[order] = np.repeat(ndtri((ranks - offset) / (order.size + 1 - 2 * offset)), sizes)
    return out
