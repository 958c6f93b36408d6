"""Effects, standard errors and p-values from one chunk of a file, each filled from the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from traitwise.io.sumstats.mapping import ColumnMapping
from traitwise.io.tables import MISSING, numeric
from traitwise.io.tables.numbers import cell_error

Floats = NDArray[np.float64]

_LN_10 = np.log(10)
# Below this a float has lost digits, and the text is read as mantissa and exponent.
_TINY_P = 1e-300


class Scale(NamedTuple):
    label: str
    low: float
    high: float
    to_neg_log10: Callable[[Floats], Floats]


# Rounding leaves a logarithm a hair beyond 0 in some programs' output.
P_SCALES = {
    "neg_log_10_p_value": Scale("-log10 p", -1e-6, np.inf, lambda x: x),
    "log_10_p_value": Scale("log10 p", -np.inf, 1e-6, lambda x: -x),
    "ln_p_value": Scale("ln p", -np.inf, 1e-6, lambda x: -x / _LN_10),
    "neg_ln_p_value": Scale("-ln p", -1e-6, np.inf, lambda x: x / _LN_10),
    "p_value": Scale("plain p-values", 0, 1, lambda x: -np.log10(x)),
}
_OUT_OF_RANGE = {
    "p_value": " If these are logarithms, the keys are neg_log_10_p_value, log_10_p_value and "
    "ln_p_value.",
    "odds_ratio": " If these are log odds ratios, the key is beta.",
}


def size_of_z(neg_log_p: Floats) -> Floats:
    """The absolute normal statistic with this two-sided -log10 p."""
    return np.asarray(-special.ndtri_exp(-_LN_10 * neg_log_p - np.log(2)))


def field(chunk: pd.DataFrame, mapping: ColumnMapping, name: str) -> Floats:
    """A numeric field; NaN where it is missing or infinite, and throughout if it is absent."""
    if name not in mapping.columns:
        return np.full(len(chunk), np.nan)
    source = mapping.source
    column = mapping.columns[name]
    values = numeric(chunk, column, source.missing_codes, source.path, allow_infinite=True)
    values[np.isinf(values)] = np.nan
    return values


def bounded(
    chunk: pd.DataFrame, mapping: ColumnMapping, name: str, low: float, high: float
) -> Floats:
    values = field(chunk, mapping, name)
    outside = (values < low) | (values > high)
    if outside.any():
        cause = (
            f"can't be a value of {name}, which lies between {low:g} and {high:g}."
            f"{_OUT_OF_RANGE.get(name, '')} Name the right column (sumstats.columns), or list it "
            "under sumstats.missing_codes"
        )
        raise cell_error(chunk, mapping.columns[name], outside, mapping.source.path, cause)
    return values


def flag(chunk: pd.DataFrame, mapping: ColumnMapping, name: str) -> np.ndarray:
    if (column := mapping.columns.get(name)) is None:
        return np.zeros(len(chunk), bool)
    cells = chunk[column].str.lower()
    true = cells.isin(["true", "t", "1", "yes"]).to_numpy()
    false = cells.isin(["false", "f", "0", "no"]) | chunk[column].isin(MISSING)
    if (unclear := ~(true | false.to_numpy())).any():
        raise cell_error(chunk, column, unclear, mapping.source.path, "is neither TRUE nor FALSE")
    return true


def statistics(chunk: pd.DataFrame, mapping: ColumnMapping) -> dict[str, Floats]:
    standard_error = bounded(chunk, mapping, "standard_error", 0, np.inf)
    neg_log_p = _neg_log10_p(chunk, mapping)
    z = field(chunk, mapping, "z")
    with np.errstate(all="ignore"):
        beta = field(chunk, mapping, "beta")
        if mapping.odds_ratios:
            beta = _finite(np.log(bounded(chunk, mapping, "odds_ratio", 0, np.inf)))
        standard_error[standard_error == 0] = np.nan
        z = np.where(np.isnan(z), _finite(beta / standard_error), z)
        from_p = np.isnan(z) & np.isfinite(neg_log_p)
        z[from_p] = np.sign(beta[from_p]) * size_of_z(neg_log_p[from_p])
        if "standard_error" in mapping.columns:
            # BOLT-LMM writes an effect of 0 for a variant that it couldn't test.
            untested = (beta == 0) & np.isnan(standard_error)
            beta[untested] = z[untested] = np.nan
        implied = _finite(np.abs(beta / z))
    standard_error = np.where(np.isnan(standard_error) & (implied > 0), implied, standard_error)
    from_z = ~np.isfinite(neg_log_p) & ~np.isnan(z)
    neg_log_p[from_z] = -(special.log_ndtr(-np.abs(z[from_z])) + np.log(2)) / _LN_10
    n = field(chunk, mapping, "n")
    if "n" not in mapping.columns:
        n = field(chunk, mapping, "n_cases") + field(chunk, mapping, "n_controls")
    return {
        "beta": beta,
        "standard_error": standard_error,
        "z": z,
        "effect_allele_frequency": bounded(chunk, mapping, "effect_allele_frequency", 0, 1),
        "neg_log_10_p_value": np.abs(neg_log_p),
        "n": n,
        "intercept": field(chunk, mapping, "intercept"),
    }


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _neg_log10_p(chunk: pd.DataFrame, mapping: ColumnMapping) -> Floats:
    """Infinite where the file says that p is 0."""
    neg_log_p = np.full(len(chunk), np.nan)
    if name := next((name for name in mapping.p_fields if name != "p_value"), None):
        _, low, high, to_neg_log10 = P_SCALES[name]
        neg_log_p = to_neg_log10(bounded(chunk, mapping, name, low, high))
    unknown = np.isnan(neg_log_p)
    if "p_value" not in mapping.columns or not unknown.any():
        return neg_log_p
    p = bounded(chunk, mapping, "p_value", 0, 1)
    tiny = p < _TINY_P
    with np.errstate(divide="ignore"):
        from_p = -np.log10(p)
        if tiny.any():
            text = chunk[mapping.columns["p_value"]][tiny].str.replace(",", ".")
            parts = text.str.lower().str.partition("e")
            exponent = parts[2].replace("", "0").str.replace("\N{MINUS SIGN}", "-").astype(float)
            from_p[tiny] = -np.log10(parts[0].astype(float).abs()) - exponent
    return np.where(unknown, from_p, neg_log_p)
