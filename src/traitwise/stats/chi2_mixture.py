"""Tail probabilities of weighted sums of chi-square variables, at any depth.

The inversion integral of the moment generating function is taken along a hyperbola through its
saddle point. There the integrand neither oscillates nor cancels, so the trapezoid rule gives the
tail to a small *relative* error, and the scale factor stays a logarithm. Methods that integrate
along the imaginary axis (Imhof, Davies) have an absolute error and end near 1e-10.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_STEP = 0.06
_NODES = np.arange(0.0, 9.0, _STEP)
# Asymptotes between 45 and 90 degrees make both the Gaussian core and exp(-sx) decay.
_BEND = 0.5
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_MEASURE = _STEP * (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * np.where(_NODES, 1.0, 0.5)
_NEGLIGIBLE = 1e-100


def mixture_neg_log10_p(
    statistic: float, weights: ArrayLike, noncentrality: ArrayLike = 0.0, df: ArrayLike = 1.0
) -> float:
    """-log10 Pr(Σ_j weights_j χ²(df_j, noncentrality_j) > statistic), for weights >= 0."""
    terms = np.array(np.broadcast_arrays(np.atleast_1d(weights), noncentrality, df), dtype=float)
    if not (np.isfinite(terms).all() and (terms >= 0).all() and terms[0].any()):
        raise ValueError("A chi-square mixture needs finite terms >= 0 and one positive weight.")
    if np.isnan(statistic) or statistic == np.inf:
        return float(statistic)
    largest = terms[0].max()
    x, scales, shifts, dfs = statistic / largest, terms[0] / largest, terms[1], terms[2]
    if x < _NEGLIGIBLE:
        return 0.0
    upper = bool(x >= scales @ (dfs + shifts))
    log_tail = _log_tail(x, scales, shifts, dfs, upper)
    return float(-(log_tail if upper else np.log1p(-np.exp(log_tail))) / np.log(10))


def _log_tail(x: float, scales: Floats, shifts: Floats, dfs: Floats, upper: bool) -> float:
    """The log of the upper or the lower tail; the pole at zero lies between their contours."""
    centre = _saddle_point(x, scales, shifts, dfs, upper)
    room = 1 - 2 * centre * scales
    tilted, tilted_shifts = scales / room, shifts / room
    width = (2 * tilted**2 @ (dfs + 2 * tilted_shifts) + centre**-2) ** -0.5
    log_height = centre * (shifts @ tilted - x) - dfs @ np.log(room) / 2

    offsets = width * _PATH
    z = 2 * offsets[:, None] * tilted
    exponent = -(np.log1p(-z) * dfs).sum(axis=1) / 2 - offsets * x
    if shifts.any():
        exponent += (z / (1 - z) * tilted_shifts).sum(axis=1) / 2
    integral = (np.exp(exponent) / (centre + offsets) * _MEASURE).imag.sum() * width / np.pi
    return float(log_height + np.log(abs(integral)))


def _saddle_point(x: float, scales: Floats, shifts: Floats, dfs: Floats, upper: bool) -> float:
    """The root of K'(s) - 1/s = x, in (0, 1/2) or below 0. Any nearby point serves as well."""

    def point(position: float) -> float:
        return float(0.5 / (1 + np.exp(-position)) if upper else -np.exp(-position))

    low, high = (-35.0, 35.0) if upper else (-250.0, 35.0)
    while high - low > 1e-5:
        middle = (low + high) / 2
        room = 1 - 2 * point(middle) * scales
        if (scales / room) @ (dfs + shifts / room) - 1 / point(middle) > x:
            high = middle
        else:
            low = middle
    return point((low + high) / 2)
