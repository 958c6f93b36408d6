"""Tail probabilities as -log10 p, accurate far below the smallest float."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

LN10 = np.log(10)
_UNDERFLOW = 1e-280


def neg_log10_normal(z: ArrayLike) -> np.ndarray:
    """Two-sided, for a standard normal statistic."""
    return np.maximum(-(special.log_ndtr(-np.abs(z)) + np.log(2)) / LN10, 0) + 0.0


def neg_log10_t(t: ArrayLike, df: ArrayLike) -> np.ndarray:
    """Two-sided, for Student's t. `df` may be infinite."""
    size, freedom = np.broadcast_arrays(np.abs(np.asarray(t, float)), np.asarray(df, float))
    p = 2 * special.stdtr(freedom, -size)
    out = _neg_log10(p)
    far = (p < _UNDERFLOW) & np.isfinite(size)
    normal = far & (freedom > 1e12)
    out[normal] = neg_log10_normal(size[normal])
    far &= ~normal
    if far.any():
        out[far] = -_log_t_tail(size[far], freedom[far]) / LN10
    return out


def neg_log10_chi2(statistic: ArrayLike, df: ArrayLike) -> np.ndarray:
    """The upper tail of chi-square."""
    x, a = np.broadcast_arrays(np.maximum(statistic, 0) / 2, np.asarray(df, float) / 2)
    p = special.gammaincc(a, x)
    out = _neg_log10(p)
    far = (p < _UNDERFLOW) & np.isfinite(x)
    if far.any():
        x, a = x[far], a[far]
        fraction = _continued_fraction(x + 1 - a, lambda i: (i * (a - i), x + 2 * i + 1 - a))
        out[far] = (x - a * np.log(x) + special.gammaln(a) + np.log(fraction)) / LN10
    return out


def chi2_from_neg_log10(neg_log10_p: ArrayLike) -> np.ndarray:
    """The 1-df chi-square statistic that has this p-value."""
    return special.ndtri_exp(-np.asarray(neg_log10_p) * LN10 - np.log(2)) ** 2


def genomic_inflation(neg_log10_p: np.ndarray) -> float:
    """The median chi-square over its null value; NaN if nothing was tested."""
    tested = neg_log10_p[~np.isnan(neg_log10_p)]
    if not tested.size:
        return np.nan
    return float(chi2_from_neg_log10(np.median(tested)) / special.chdtri(1, 0.5))


def cauchy_combine(neg_log10_p: ArrayLike, axis: int = 0) -> np.ndarray:
    """The Cauchy combination along `axis`, with equal weights. Any NaN gives NaN."""
    log_p = -np.asarray(neg_log10_p, float) * LN10
    upper = log_p > np.log(0.5)
    with np.errstate(divide="ignore", invalid="ignore"):
        # cot(πp) = -cot(π(1 - p)), so only the nearer tail is needed.
        log_near = np.where(upper, np.log(np.maximum(-np.expm1(log_p), 1e-300)), log_p)
        log_cot = np.where(
            log_near < -30,
            -log_near - np.log(np.pi),
            -np.log(np.abs(np.tan(np.pi * np.exp(log_near)))),
        )
        top = log_cot.max(axis, keepdims=True)
        share = np.mean(np.where(upper, -1, 1) * np.exp(log_cot - top), axis)
        log_size = np.squeeze(top, axis) + np.log(np.abs(share))
        statistic = np.sign(share) * np.exp(np.minimum(log_size, 700))
        near = _neg_log10(np.arctan2(1, statistic) / np.pi)
    return np.where((share > 0) & (log_size > 30), (log_size + np.log(np.pi)) / LN10, near)


def _neg_log10(p: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(0.0 - np.log10(p))


def _log_t_tail(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The incomplete beta function's continued fraction (DLMF 8.17.22), in logarithms."""
    a, log_x = df / 2, -np.logaddexp(0, 2 * np.log(t) - np.log(df))
    x = np.exp(log_x)

    def term(i: int) -> tuple[np.ndarray, float]:
        m = i // 2
        top = -(a + m) * (a + m + 0.5) if i % 2 else m * (0.5 - m)
        return top * x / ((a + i - 1) * (a + i)), 1.0

    front = a * log_x + np.log(-np.expm1(log_x)) / 2 - np.log(a) - special.betaln(a, 0.5)
    return front - np.log(_continued_fraction(np.ones_like(x), term))


def _continued_fraction(
    first: np.ndarray, term: Callable[[int], tuple[np.ndarray, np.ndarray | float]]
) -> np.ndarray:
    """first + a1 / (b1 + a2 / ...), from the inside. It settles in a few terms this far out."""
    rest = np.zeros_like(first)
    for i in range(60, 0, -1):
        top, bottom = term(i)
        rest = top / (bottom + rest)
    return first + rest
