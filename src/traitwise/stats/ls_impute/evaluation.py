"""How well an imputed trait, and its scan, agree with the real ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from traitwise.stats.linear import covariate_basis, residualise


def correlation(x: np.ndarray, y: np.ndarray) -> float:
    """Pearson's r over the finite pairs; NaN if they are too few or constant."""
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < 3 or np.ptp(x[both]) == 0 or np.ptp(y[both]) == 0:
        return np.nan
    return float(np.corrcoef(x[both], y[both])[0, 1])


def trait_correlations(
    observed: np.ndarray, others: Mapping[str, np.ndarray], covariates: np.ndarray
) -> pd.DataFrame:
    """Each of `others` against `observed`, plainly and with the covariates taken out of both."""
    rows = []
    for name, values in others.items():
        both = ~np.isnan(observed) & ~np.isnan(values)
        pair = np.column_stack([observed[both], values[both]])
        adjusted = residualise(pair, covariate_basis(covariates[both]).q)
        rows.append((name, len(pair), correlation(*pair.T), correlation(*adjusted.T)))
    return pd.DataFrame(rows, columns=["trait", "n", "correlation", "adjusted_correlation"])


def compare_scans(new: pd.DataFrame, base: pd.DataFrame, significant: float) -> dict[str, float]:
    """Over the variants that both tested. `significant` is the least -log10 p of a hit."""
    both = (new["beta"].notna() & base["beta"].notna()).to_numpy()
    beta, error, log_p = (
        np.array([new[name], base[name]], np.float64)[:, both]
        for name in ("beta", "standard_error", "neg_log_10_p_value")
    )
    hits = log_p >= significant
    return {
        "n_variants": int(both.sum()),
        "effect_correlation": correlation(*beta),
        "standard_error_correlation": correlation(*error),
        "log_p_correlation": correlation(*log_p),
        "significant": int(hits[0].sum()),
        "significant_against": int(hits[1].sum()),
        "significant_in_both": int(hits.all(axis=0).sum()),
    }
