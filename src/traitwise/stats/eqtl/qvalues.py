"""q-values (Storey, Taylor and Siegmund 2004, JRSS B 66:187), in logarithms."""

from typing import NamedTuple

import numpy as np

MIN_TESTS = 100
LAMBDA = 0.5
_MIN_ABOVE_LAMBDA = 5


class QValues(NamedTuple):
    neg_log10_q: np.ndarray
    null_share: float
    fallback: str
    """Why Benjamini and Hochberg's values are given instead; empty if they are not."""


def q_values(neg_log10_p: np.ndarray) -> QValues:
    """NaN stays NaN, and isn't counted as a test."""
    tested = np.flatnonzero(~np.isnan(neg_log10_p))
    order = tested[np.argsort(neg_log10_p[tested], kind="stable")]
    count = len(order)
    above = np.count_nonzero(neg_log10_p[order] < -np.log10(LAMBDA))
    share, fallback = 1.0, ""
    if count < MIN_TESTS:
        fallback = f"fewer than {MIN_TESTS} genes were tested"
    elif above < _MIN_ABOVE_LAMBDA:
        fallback = f"fewer than {_MIN_ABOVE_LAMBDA} genes have a p-value above {LAMBDA}"
    else:
        share = min(1.0, (above + 1) / (count * (1 - LAMBDA)))
    ranks = np.arange(count, 0, -1)
    raw = neg_log10_p[order] - np.log10(share * count / ranks)
    neg_log10_q = np.full(len(neg_log10_p), np.nan)
    neg_log10_q[order] = np.maximum(np.maximum.accumulate(raw), 0)
    return QValues(neg_log10_q, share, fallback)
