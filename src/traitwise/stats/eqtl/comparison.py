"""SPRAY against the marginal test, as in table 4 of McCaw et al.'s surrogate outcome paper."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from traitwise.stats.eqtl.pairs import LOG_P, MARGINAL
from traitwise.stats.pvalues import chi2_from_neg_log10


@dataclass
class Comparison:
    """Running sums over the pairs that either test finds significant."""

    line: float
    pairs: int = 0
    significant: np.ndarray = field(default_factory=lambda: np.zeros(2, int))
    chi2: np.ndarray = field(default_factory=lambda: np.zeros(2))
    variance_ratio: float = 0.0

    def add(self, significant: pd.DataFrame) -> None:
        """Add pairs of genes that have both tests."""
        log_p = significant[[LOG_P + MARGINAL, LOG_P]].to_numpy()
        self.significant += (log_p >= self.line).sum(axis=0)
        both = ~np.isnan(log_p).any(axis=1)
        self.pairs += int(both.sum())
        # From the p-values, so that tests with different degrees of freedom are on one scale.
        self.chi2 += chi2_from_neg_log10(log_p[both]).sum(axis=0)
        ratio = significant["slope_se" + MARGINAL] / significant["slope_se"]
        self.variance_ratio += float(np.square(ratio[both]).sum())

    def table(self, egenes: tuple[int, int]) -> pd.DataFrame:
        """One row for the marginal test and one for SPRAY."""
        count = self.pairs or np.nan
        return pd.DataFrame(
            {
                "test": ["marginal", "spray"],
                "egenes": egenes,
                "significant_pairs": self.significant,
                "mean_chi2": self.chi2 / count,
                "relative_efficiency": [1.0, self.variance_ratio / count],
            }
        )
