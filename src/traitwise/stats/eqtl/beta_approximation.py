"""A gene's p-value from its permutation maxima (Ongen et al. 2016, Bioinformatics 32:1479)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from traitwise.stats.pvalues import LN10, neg_log10_t

_TIE = 1e-5  # permuted statistics are single precision, and a tie counts against the gene
_LARGEST = 1 - 1e-12


class GenePValue(NamedTuple):
    """The fields are NaN, but for `pval_perm`, if the maxima hardly vary."""

    beta_shape1: float
    beta_shape2: float
    true_df: float
    neg_log10_true_df: float
    pval_perm: float
    neg_log10_beta: float


def approximate(observed: float, maxima: np.ndarray, freedom: float) -> GenePValue:
    """From the best squared partial correlation, and the best of each permutation."""
    direct = (np.count_nonzero(maxima >= observed * (1 - _TIE)) + 1) / (len(maxima) + 1)
    if np.ptp(maxima) <= 1e-4 * maxima.max():
        return GenePValue(np.nan, np.nan, np.nan, np.nan, direct, np.nan)
    maxima = np.minimum(maxima, _LARGEST)
    true_df, p = _effective_freedom(maxima, freedom)
    a, b = fit_beta(p)
    observed = min(observed, _LARGEST)
    best = float(neg_log10_t([np.sqrt(true_df * observed / (1 - observed))], true_df)[0])
    return GenePValue(a, b, true_df, best, direct, _neg_log10_beta_cdf(best, a, b))


def fit_beta(p: np.ndarray) -> tuple[float, float]:
    """Maximum-likelihood shapes, by Newton's method from the moment estimates."""
    logs = np.array([np.log(p).mean(), np.log1p(-p).mean()])
    shapes = _moment_shapes(p)
    for _ in range(100):
        score = logs - special.digamma(shapes) + special.digamma(shapes.sum())
        information = np.diag(special.zeta(2, shapes)) - special.zeta(2, shapes.sum())
        step = np.linalg.solve(information, score)
        while (shapes + step <= 0).any():
            step /= 2
        shapes = shapes + step
        if (np.abs(step) < 1e-8 * shapes).all():
            break
    return float(shapes[0]), float(shapes[1])


def nominal_threshold(level: float, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The best p-value at which a gene's beta-approximated p-value equals `level`."""
    return special.betaincinv(a, b, level)


def _p_values(r2: np.ndarray, freedom: float) -> np.ndarray:
    return np.clip(special.stdtr(freedom, -np.sqrt(freedom * r2 / (1 - r2))) * 2, 1e-100, _LARGEST)


def _moment_shapes(p: np.ndarray) -> np.ndarray:
    mean = p.mean()
    return np.array([mean, 1 - mean]) * max(mean * (1 - mean) / max(p.var(), 1e-250) - 1, 1e-3)


def _effective_freedom(maxima: np.ndarray, freedom: float) -> tuple[float, np.ndarray]:
    """The degrees of freedom at which the first shape is 1, as for the least of uniform p-values.

    A secant search in logarithms. If it fails, the nominal degrees of freedom stand.
    """
    nominal = p = _p_values(maxima, freedom)
    at, slope, miss = np.log(freedom), -1.5, np.log(_moment_shapes(p)[0])
    for _ in range(30):
        if abs(miss) < 1e-6:
            return float(np.exp(at)), p
        step = np.clip(-miss / slope, -1, 1)
        at += step
        p = _p_values(maxima, np.exp(at))
        previous, miss = miss, np.log(_moment_shapes(p)[0])
        slope = (miss - previous) / step
        if not slope < 0 or abs(at - np.log(freedom)) > 5:
            break
    return freedom, nominal


def _neg_log10_beta_cdf(neg_log10_x: float, a: float, b: float) -> float:
    x = 10.0**-neg_log10_x
    p = special.betainc(a, b, x)
    if min(x, p) > 1e-280:
        return float(0.0 - np.log10(p))
    return float(a * neg_log10_x + (np.log(a) + special.betaln(a, b)) / LN10)
