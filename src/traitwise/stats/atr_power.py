"""Asymptotic power of the ATR score test, for an effect that gives the full test a chosen power.

Yajnik and Boehnke 2020, Genet Epidemiol 44:579, figures 1 to 3.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from traitwise.stats.chi2_mixture import mixture_neg_log10_p


@lru_cache(maxsize=4096)
def _critical_value_and_noncentrality(df: int, alpha: float, power: float) -> tuple[float, float]:
    critical = float(special.chdtri(df, alpha))
    return critical, float(special.chndtrinc(critical, df, 1 - power))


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


def power_curves(
    r_squared: float, alpha: float, power: float, set_sizes: Sequence[int]
) -> dict[str, list]:
    """The paper's three figures, as the columns of one long table.

    Curve `alpha` varies the level at this `r_squared`. Curves `r2` (one variant) and `set` vary
    R² at this `alpha`; a set's other R² are either zero or equal to its largest.
    """
    grid = np.linspace(0, max(0.5, min(1.25 * r_squared, 1)), 51)
    levels = 10 ** -np.linspace(1, max(10, -np.log10(alpha)), 37)
    cases: list[tuple] = [("alpha", 1, None, level, r_squared) for level in levels if level < power]
    cases += [("r2", 1, None, alpha, value) for value in grid]
    for size in set_sizes:
        cases += [("set", size, rest, alpha, value) for rest in ("zero", "equal") for value in grid]
    powers = [
        set_power(value, value * (rest == "equal"), size, level, power)
        for _, size, rest, level, value in cases
    ]
    names = ("curve", "variants", "other_r2", "alpha", "r2")
    columns = zip(names, zip(*cases, strict=True), strict=True)
    return {name: list(values) for name, values in columns} | {"atr_power": powers}


def set_power(largest: float, others: float, size: int, alpha: float, power: float) -> float:
    """`worst_case_power` of `size` variants, all but one of whose R² are `others`."""
    return worst_case_power(np.r_[largest, np.full(size - 1, others)], alpha, power)
