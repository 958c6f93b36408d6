"""A source study's marginal regressions of a trait on omics columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.tables import Table, examples, numeric
from traitwise.io.tables.numbers import cell_error

_SPELLINGS = {
    "name": ["name", "column"],
    "beta": ["beta"],
    "standard_error": ["standard_error", "se"],
    "intercept": ["intercept"],
}


def read_omics_effects(path: Path, *, intercepts: bool) -> pd.DataFrame:
    """`beta`, `standard_error` and, if asked for, `intercept`, indexed by column name."""
    table = Table(path, header=True, expect=[name for v in _SPELLINGS.values() for name in v])
    columns = {}
    for field, spellings in _SPELLINGS.items():
        if field == "intercept" and not intercepts:
            continue
        found = table.find(spellings)
        if found is None:
            raise InputError(
                f"{path}: no column `{field}` among {examples(table.names)}. Each row needs an "
                "omics column's name, effect and standard error (omics.effects)."
            )
        columns[field] = found
    frame = table.read(list(columns.values()))
    names = frame[label := columns.pop("name")]
    if (repeated := names.duplicated().to_numpy()).any():
        raise cell_error(frame, label, repeated, path, "is named twice. Keep one row")
    effects = {field: numeric(frame, column, [], path) for field, column in columns.items()}
    if (bad := effects["standard_error"] <= 0).any():
        raise cell_error(frame, columns["standard_error"], bad, path, "is not positive")
    return pd.DataFrame(effects, index=np.asarray(names, object)).dropna()


def shared_columns(
    effects: pd.DataFrame, available: Sequence[str], wanted: Sequence[str] | None, path: Path
) -> list[str]:
    """The omics columns that have an effect in the file at `path`; all `wanted` ones must."""
    if lacking := [name for name in wanted or () if name not in effects.index]:
        raise InputError(f"{path}: no effect for {examples(lacking)}. Remove from omics.columns.")
    shared = [name for name in wanted or available if name in effects.index]
    if not shared:
        raise InputError(
            f"{path}: none of its names ({examples(list(effects.index))}) is a column of the omics "
            f"table ({examples(list(available))}). Use the same names in both (omics.effects)."
        )
    return shared
