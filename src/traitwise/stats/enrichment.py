"""Do a scan's loci fall on known loci more often than chance would have it?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Enrichment:
    """A two-by-two table of windows, and Fisher's one-sided exact test of it."""

    found_known: int
    found_other: int
    missed_known: int
    missed_other: int
    odds_ratio: float
    neg_log_10_p_value: float


def known_locus_enrichment(
    variants: pd.DataFrame, is_lead: NDArray[np.bool_], is_known: NDArray[np.bool_], width: float
) -> Enrichment:
    """Test windows of `width` base pairs, since variants in LD are not independent trials.

    `variants` holds chromosome, base_pair_location and neg_log_10_p_value. A window is found if
    it holds a lead, and known if its strongest lead, or else its strongest variant, is known.
    """
    strength = variants["neg_log_10_p_value"].to_numpy(dtype=np.float64)
    tested = np.flatnonzero(~np.isnan(strength))
    chromosome = pd.factorize(variants["chromosome"])[0].astype(np.int64)
    window = (chromosome << 32) + (variants["base_pair_location"].to_numpy() // width).astype(int)
    priority = np.minimum(strength, 1e9) + 2e9 * is_lead
    best = pd.Series(priority[tested], index=tested).groupby(window[tested]).idxmax().to_numpy()
    found, known = is_lead[best], is_known[best]
    return fisher_enrichment(
        *(int((f & k).sum()) for f in (found, ~found) for k in (known, ~known))
    )


def fisher_enrichment(a: int, b: int, c: int, d: int) -> Enrichment:
    """Fisher's exact test that `a` is too large in the table [[a, b], [c, d]]."""
    from scipy.special import gammaln, logsumexp

    def log_choose(n: int, k: NDArray[np.int64] | int) -> NDArray[np.float64]:
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    tail = np.arange(a, a + min(b, c) + 1)
    ways = logsumexp(log_choose(a + c, tail) + log_choose(b + d, a + b - tail))
    log_p = min(float(ways - log_choose(a + b + c + d, a + b)), 0.0)
    odds_ratio = a * d / (b * c) if b * c else (np.inf if a * d else np.nan)
    return Enrichment(a, b, c, d, odds_ratio, abs(log_p) / float(np.log(10)))
