"""Pairs of relatives estimated elsewhere: by UK Biobank, KING, PLINK 2 or an earlier run."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.io.sample_ids import describe_sides, join_keys, likely_cause
from traitwise.io.tables import Table, examples, numeric
from traitwise.io.tables.numbers import cell_error

_KEY = "(structure.kinship_table)"
_NAMES = {
    "IID1": ("IID1", "ID1"),
    "IID2": ("IID2", "ID2"),
    "kinship": ("kinship",),
    "FID1": ("FID1", "FID"),
    "FID2": ("FID2", "FID"),
    "n_variants": ("n_variants", "NSNP", "N_SNP"),
    "het_het": ("het_het", "HetHet"),
    "ibs0": ("ibs0",),
}
_MOST_KINSHIP = 0.75  # duplicates have 0.5; a table that reaches 1 holds twice the kinship


def read_kinship_table(path: Path, samples: pd.DataFrame) -> pd.DataFrame:
    """first, second, n_variants, het_het, ibs0 and kinship, for every row of the table.

    `first` and `second` are positions in `samples` (FID, IID), or -1. Absent values are NaN.
    """
    table = Table(path, expect=[name for names in _NAMES.values() for name in names])
    columns = {role: name for role, names in _NAMES.items() if (name := table.find(names))}
    if not {"IID1", "IID2", "kinship"} <= columns.keys():
        raise InputError(
            f"{path}: needs the columns ID1, ID2 and Kinship, but has "
            f"{examples(table.names, 8)} {_KEY}."
        )
    text = table.read(list(dict.fromkeys(columns.values())))
    sides = [
        pd.DataFrame(
            {role: text[columns[role + n]] for role in ("FID", "IID") if role + n in columns}
        )
        for n in "12"
    ]
    first, second = np.split(_positions(path, pd.concat(sides), samples), 2)
    pairs = pd.DataFrame({"first": first, "second": second})
    for role in ("n_variants", "het_het", "ibs0", "kinship"):
        pairs[role] = numeric(text, columns[role], None, path) if role in columns else np.nan
    if (too_high := (pairs["kinship"] > _MOST_KINSHIP).to_numpy()).any():
        problem = f"is not a kinship coefficient, which is 0.5 for duplicates {_KEY}"
        raise cell_error(text, columns["kinship"], too_high, path, problem)
    return pairs


def _positions(path: Path, ids: pd.DataFrame, samples: pd.DataFrame) -> NDArray[np.intp]:
    ids = ids.reset_index(drop=True)
    theirs, ours = join_keys(path, ids, samples)
    distinct = np.flatnonzero(~ours.duplicated().to_numpy())
    positions = np.append(distinct, -1)[pd.Index(ours.iloc[distinct]).get_indexer(pd.Index(theirs))]
    unmatched = ids[positions < 0].drop_duplicates()
    unlisted = samples[~np.isin(np.arange(len(samples)), positions)]
    cause, _ = likely_cause(unmatched, unlisted)
    if cause or (len(ids) and (positions < 0).all()):
        remedy = cause or "If nobody here is related, set qc.max_kinship: null."
        raise InputError(
            f"{path}: {len(unmatched):,} IDs match no genotyped sample {_KEY}. "
            f"{describe_sides(unmatched, unlisted)} {remedy}"
        )
    return np.asarray(positions)
