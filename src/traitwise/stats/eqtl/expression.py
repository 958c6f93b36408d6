"""Normalising expression, and its principal components. Arrays are [genes, donors]."""

from collections.abc import Iterable

import numpy as np

from traitwise.stats.rank_normal import inverse_normal


def is_expressed(counts: np.ndarray, min_reads: float, min_share: float) -> np.ndarray:
    """Whether a gene has more than `min_reads` in at least that share of its observed donors."""
    observed = np.maximum((~np.isnan(counts)).sum(axis=1), 1)
    return (counts > min_reads).sum(axis=1) / observed >= min_share


def normalise(values: np.ndarray, library_sizes: np.ndarray | None, transform: str) -> np.ndarray:
    """Raw counts become log2(1 + counts per million). `int` then ranks each gene's donors."""
    if library_sizes is not None:
        values = np.log2(1 + 1e6 * values / library_sizes)
    if transform == "int":
        return np.array([inverse_normal(gene) for gene in values]).reshape(values.shape)
    return values


def varies(values: np.ndarray) -> np.ndarray:
    """Whether each row has two different observed values."""
    return np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)


def is_skewed(values: np.ndarray) -> np.ndarray:
    """Whether each row's skewness is beyond 2, as with untransformed abundances."""
    observed = np.maximum((~np.isnan(values)).sum(axis=1), 1)
    centred = np.nan_to_num(values - (np.nansum(values, axis=1) / observed)[:, None])
    squares = centred * centred
    return np.abs((squares * centred).sum(axis=1)) > 2 * squares.sum(axis=1) ** 1.5 / observed**0.5


def principal_components(chunks: Iterable[np.ndarray], n_donors: int, count: int) -> np.ndarray:
    """The donors' leading components [donors, count] over standardised genes.

    A missing value counts as the gene's mean. Genes come in chunks, and none is kept.
    """
    from scipy.linalg import eigh

    gram = np.zeros((n_donors, n_donors))
    for chunk in chunks:
        chunk = chunk[varies(chunk)]
        centred = np.nan_to_num(chunk - np.nanmean(chunk, axis=1, keepdims=True))
        centred /= np.linalg.norm(centred, axis=1, keepdims=True)
        gram += centred.T @ centred
    return eigh(gram, subset_by_index=(n_donors - count, n_donors - 1))[1][:, ::-1]
