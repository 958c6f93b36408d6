"""Asymptotic power of the ATR score test, for an effect that gives the full test a chosen power.

Yajnik and Boehnke 2020, Genet Epidemiol 44:579, figures 1 to 3.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from traitwise.stats.chi2_mixture import mixture_neg_log10_p

Floats = NDArray[np.float64]


@lru_cache(maxsize=4096)
def _critical_value_and_noncentrality(df: int, alpha: float, power: float) -> tuple[float, float]:
    critical = float(special.chdtri(df, alpha))
    return critical, float(special.chndtrinc(critical, df, 1 - power))


def single_variant_power(r_squared: ArrayLike, alpha: float, power: float) -> Floats:
    """The shortcut's power for variants, or burdens, with these R² with the covariates."""
    critical, noncentrality = _critical_value_and_noncentrality(1, alpha, power)
    with np.errstate(divide="ignore"):
        needed = np.sqrt(critical / (1 - np.asarray(r_squared, dtype=np.float64)))
    shift = np.sqrt(noncentrality)
    return np.asarray(special.ndtr(shift - needed) + special.ndtr(-shift - needed))


def worst_case_power(r_squared: ArrayLike, alpha: float, power: float) -> float:
    """The shortcut's lowest omnibus power for a set, given one R² per degree of freedom.

    The R² are the squared canonical correlations with the covariates; the whole effect lies along
    the largest.
    """
    values = np.atleast_1d(np.asarray(r_squared, dtype=np.float64))
    critical, noncentrality = _critical_value_and_noncentrality(len(values), alpha, power)
    scales, counts = np.unique(1 - values, return_counts=True)
    if not scales.any():
        return 0.0
    shifts = np.where(scales == scales[0], noncentrality, 0.0)
    return float(10 ** -mixture_neg_log10_p(critical, scales, shifts, counts))
