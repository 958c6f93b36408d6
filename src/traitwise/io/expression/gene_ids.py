"""Match genes between files whose IDs may differ in their versions."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.tables import examples

# Only accessions: in a symbol such as AC000068.5 the suffix tells genes apart.
_VERSION = r"^(ENS[A-Z]*[0-9]+|[NX][MR]_[0-9]+)\.[0-9]+(?:_[0-9]+)?"
_LITTLE_OVERLAP = 0.05


def match_genes(ids: pd.Series, others: pd.Series) -> np.ndarray:
    """For each of `ids` its position in `others`, or -1. An ambiguous match is no match."""
    exact = _positions(ids, others)
    loose = _positions(*(side.str.replace(_VERSION, r"\1", regex=True) for side in (ids, others)))
    return np.where(exact >= 0, exact, loose)


def require_shared_genes(
    matches: np.ndarray, ids: pd.Series, path: Path, others: pd.Series, other_path: Path
) -> None:
    found = matches >= 0
    if found.sum() <= _LITTLE_OVERLAP * min(len(ids), len(others)):
        raise InputError(
            f"{path}: {found.sum():,} of {len(ids):,} gene IDs are in {other_path}. This file has "
            f"{examples(ids[~found])}; that one has {examples(others)}. Use the same kind of ID."
        )


def distinct_genes(parts: list[pd.DataFrame], path: Path) -> pd.DataFrame:
    """Join a file's chunks of genes, which are indexed by line. Each ID must be there once."""
    if not sum(map(len, parts)):
        raise InputError(f"{path}: there is a header but no genes. Copy the file again.")
    genes = pd.concat(parts)
    ids = genes["gene_id"]
    repeated = ids[ids.duplicated()]
    if len(repeated):
        first, second = ids.index[ids == repeated.iloc[0]][:2]
        raise InputError(
            f"{path}: gene {examples(repeated[:1])} is on lines {first} and {second}. "
            "Give each row its own ID."
        )
    return genes.reset_index(drop=True)


def _positions(ids: pd.Series, others: pd.Series) -> np.ndarray:
    unique = np.flatnonzero(~others.duplicated(keep=False).to_numpy())
    return np.append(unique, -1)[pd.Index(others.iloc[unique]).get_indexer(pd.Index(ids))]
