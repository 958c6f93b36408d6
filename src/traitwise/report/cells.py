"""A table's columns as a reader wants to see them. The TSV keeps the exact names and numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

ABSENT = "–"
GAINS = ("efficiency_gain", "discovery_gain", "sample_size_gain")
_HEADINGS = {
    "base_pair_location": "Position",
    "beta": "Beta",
    "chromosome": "Chr",
    "ci_lower": "95% from",
    "ci_upper": "to",
    "conditional_p_value": "Conditional p",
    "effect_allele": "EA",
    "effect_allele_frequency": "EAF",
    "h2": "h²",
    "h2_se": "h² SE",
    "intercept_se": "Intercept SE",
    "lambda_gc": "λ",
    "marker_id": "Variant",
    "n": "n",
    "n_cases": "Cases",
    "n_controls": "Controls",
    "neg_log_10_p_value": "p",
    "other_allele": "OA",
    "p_value": "p",
    "pval_nominal": "p",
    "qval": "q",
    "standard_error": "SE",
}
_WORDS = {"chi2": "χ²", "r2": "r²", "se": "SE", "sd": "SD", "i": "I", "egenes": "eGenes"} | {
    word: word.upper() for word in ("fdr", "atr", "maf", "ld", "id", "pc", "pip", "spray", "skat")
}


@dataclass(frozen=True)
class Column:
    """A heading, and for each row the text to show and the number to sort by."""

    name: str
    heading: str
    numeric: bool
    cells: list[tuple[str, str]]


def p_text(neg_log10_p: float) -> str:
    """A p-value to two digits, however far below the smallest float it lies."""
    if math.isinf(neg_log10_p):
        return "0"
    if neg_log10_p < 3:
        return f"{10**-neg_log10_p:.2g}"
    exponent = math.ceil(neg_log10_p)
    mantissa = round(10 ** (exponent - neg_log10_p), 1)
    return f"1.0e-{exponent - 1}" if mantissa >= 10 else f"{mantissa:.1f}e-{exponent}"


def display_columns(frame: pd.DataFrame) -> list[Column]:
    """Format every column; where both forms of a p-value are given, the logarithm serves."""
    if "neg_log_10_p_value" in frame:
        frame = frame.drop(columns="p_value", errors="ignore")
    # A matrix's columns bear the users' names for its rows, which say nothing of their format.
    labels = set(frame.iloc[:, 0])
    return [_column(name, frame[name], name in labels) for name in frame]


def keep_tiny_numbers(frame: pd.DataFrame, text: pd.DataFrame) -> pd.DataFrame:
    """Reread from `text`, as decimals, the columns in which a p-value underflowed to zero."""
    floats = frame.select_dtypes("float")
    lost = [
        n for n in floats if any(map(Decimal, text[n][floats[n] == 0])) and floats[n].min() == 0
    ]
    return frame.assign(**{name: text[name].map(Decimal, na_action="ignore") for name in lost})


def _column(name: str, values: pd.Series, users: bool) -> Column:
    heading, ours = (name, "") if users else (_HEADINGS.get(name) or _heading(name), name)
    logarithmic = ours == "neg_log_10_p_value"
    if pd.api.types.infer_dtype(values) == "decimal":
        values, logarithmic = values.map(lambda p: -float(p.log10()), na_action="ignore"), True
    if pd.api.types.is_bool_dtype(values):
        values = values.map({True: "yes", False: "no"})
    if not pd.api.types.is_numeric_dtype(values):
        words = _WORDS if name == "test" else {}
        texts = [ABSENT if pd.isna(value) else words.get(value, str(value)) for value in values]
        return Column(name, heading, False, [(text, "") for text in texts])
    numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    show = p_text if logarithmic else _formatter(ours, numbers[np.isfinite(numbers)])
    sign = -1 if logarithmic else 1  # Shown as p, so sorted as p.
    keys = np.clip(sign * numbers, -1e300, 1e300)
    cells = [
        (ABSENT, "") if np.isnan(value) else (show(value).replace("inf", "∞"), f"{key:.10g}")
        for value, key in zip(numbers, keys, strict=True)
    ]
    return Column(name, heading, True, cells)


def _heading(name: str) -> str:
    if not name.islower() or " " in name:
        return name
    first, *rest = name.replace("neg_log_10_p_value", "−log₁₀ p").split("_")
    head = _WORDS.get(first, first if first in ("n", "p", "q", "r") else first.capitalize())
    return " ".join([head, *(_WORDS.get(word, word) for word in rest)])


def _formatter(name: str, finite: np.ndarray) -> Callable[[Any], str]:
    if name in ("level", "threshold"):
        return lambda value: f"{value:.3g}".replace("e-0", "e-")
    if name in GAINS:
        return _percent
    if name in ("lambda_gc", "null_lambda_gc", "intercept", "intercept_se", "h2", "h2_se"):
        return "{:.3f}".format
    if (finite == np.round(finite)).all():
        return "{:,.0f}".format
    return _three_digits


def _percent(value: float) -> str:
    return f"{value:+,.{int(abs(value) < 0.1)}%}" if value else "0%"


def _three_digits(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 1e-3:
        return f"{value:#.3g}".rstrip(".")
    return f"{value:.1e}".replace("e-0", "e-") if value else "0"
