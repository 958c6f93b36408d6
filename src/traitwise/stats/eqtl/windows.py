"""Which variants are cis to each gene, and which genes are mapped together."""

import numpy as np
import pandas as pd

from traitwise.errors import InputError

GENES_PER_BATCH = 48


def cis_windows(
    genes: pd.DataFrame, variants: pd.DataFrame, window: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's range [first, stop) of `variants`, which are sorted by chromosome and position.

    It runs from `window` bases before the gene's start to as many after its end, both included.
    """
    first, stop = np.zeros((2, len(genes)), dtype=np.int64)
    members = variants.groupby("chromosome", sort=False, observed=True).indices
    positions = variants["base_pair_location"].to_numpy()
    start, end = (genes[side].to_numpy(np.int64, na_value=0) for side in ("start", "end"))
    for chromosome, rows in genes.groupby("chromosome", sort=False, observed=True).indices.items():
        if chromosome in members:
            offset, places = members[chromosome][0], positions[members[chromosome]]
            first[rows] = offset + np.searchsorted(places, start[rows] - window, "left")
            stop[rows] = offset + np.searchsorted(places, end[rows] + window, "right")
    return first, stop


def require_shared_chromosomes(ours: pd.Series, genotyped: pd.Series, source: object) -> None:
    """Refuse genes of which none lies on a genotyped chromosome."""
    names, others = (list(map(str, side.dropna().unique())) for side in (ours, genotyped))
    if not set(names) & set(others):
        raise InputError(
            f"{source}: no gene is on a genotyped chromosome. The genes are on "
            f"{', '.join(names[:5])}; the variants are on {', '.join(others[:5]) or 'none'}. "
            "Name the chromosomes alike in both."
        )


def covered(windows: np.ndarray) -> np.ndarray:
    """The numbers of the variants in any of the ranges [genes, 2], ascending."""
    return np.unique(np.concatenate([np.arange(0), *(np.arange(*window) for window in windows)]))


def gene_batches(genes: pd.DataFrame) -> list[np.ndarray]:
    """Runs of neighbours within a chromosome, as positions in the sorted `genes`.

    Neighbours share most of their variants, which a batch reads and adjusts only once.
    """
    chromosomes = genes.groupby("chromosome", sort=False, observed=True).indices.values()
    return [
        batch
        for rows in chromosomes
        for batch in np.array_split(rows, -(-len(rows) // GENES_PER_BATCH))
    ]
