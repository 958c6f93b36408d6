"""Omics and environment columns as numbers."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError


def as_numbers(table: pd.DataFrame, path: Path, max_quantile: float = 1) -> dict[str, np.ndarray]:
    """Text with two values becomes 0 and 1, under a name such as `smoker=yes`."""
    if table.columns.empty:
        raise InputError(f"{path}: has no columns to test beside the IDs (columns).")
    columns = {}
    for name, column in table.items():
        if not isinstance(column.dtype, pd.CategoricalDtype):
            values = column.to_numpy(np.float64)
            limit = (
                column.quantile(max_quantile, interpolation="higher")
                if max_quantile < 1
                else np.inf
            )
            columns[str(name)] = np.where(values > limit, np.nan, values)
            continue
        levels = sorted(column.dropna().unique())
        if len(levels) > 2:
            raise InputError(
                f"{path}: column {name!r} is text with {len(levels)} values, and must be numbers "
                "or have two. Recode it, or leave it out (columns)."
            )
        level = levels[-1] if levels else ""
        columns[f"{name}={level}"] = np.where(column.isna(), np.nan, column == level)
    return columns
