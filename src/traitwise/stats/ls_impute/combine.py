"""Combine the batches' results. They share one source study, so they are not independent.

Arrays are [batches, variants], with NaN where a batch couldn't test a variant.
"""

import numpy as np
from scipy.special import logsumexp

from traitwise.stats.pvalues import LN10, cauchy_combine


def inverse_variance(beta: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted effect, and the largest standard error that any dependence can give it."""
    tested = error > 0
    precision = np.divide(1, error, out=np.zeros(error.shape), where=tested)
    total = np.where(tested.any(axis=0), np.sum(precision**2, axis=0), np.nan)
    return np.sum(beta * precision**2, axis=0, where=tested) / total, precision.sum(axis=0) / total


def combine_p_values(
    neg_log10_p: np.ndarray, method: str = "averaging", power: float | None = None
) -> np.ndarray:
    """-log10 of each variant's combined p-value, over the batches that tested it."""
    counts = np.sum(~np.isnan(neg_log10_p), axis=0)
    ordered = np.sort(neg_log10_p, axis=0)  # NaN goes last
    power = {"bonferroni": -np.inf, "maximum": np.inf}.get(method, power)
    combined = np.where(counts == 1, ordered[0], np.nan)
    for count in np.unique(counts[counts > 1]):
        tested = ordered[:count, counts == count]
        combined[counts == count] = (
            cauchy_combine(tested) if method == "cauchy" else _average(tested, power)
        )
    return combined


def _average(neg_log10_p: np.ndarray, power: float | None) -> np.ndarray:
    """The generalised mean, scaled to be valid under any dependence (Vovk and Wang 2020)."""
    count, log_p = len(neg_log10_p), -LN10 * neg_log10_p
    r = 1 / (count - 1) if power is None else power
    if r == -np.inf:
        merged = np.log(count) + log_p.min(axis=0)
    elif r == np.inf:
        merged = log_p.max(axis=0)
    elif abs(r) < 1e-8:  # the limit: e times the geometric mean
        merged = 1 + log_p.mean(axis=0)
    else:
        merged = (np.log(min(r + 1, count) / count) + logsumexp(r * log_p, axis=0)) / r
    return np.maximum(-merged / LN10, 0) + 0.0
