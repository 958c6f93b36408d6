"""Principal components of packed genotypes, and projection onto them.

Z is the samples x variants matrix of (g - 2f) / sqrt(2f(1 - f)), with missing calls at zero.
For M variants, the eigenvalues are those of ZZ'/M, the loadings V have unit length, and the
scores are ZV / sqrt(M).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.jit import parallel_map
from traitwise.kernels.packed import MISSING
from traitwise.kernels.products import products
from traitwise.kernels.sparse import add_sparse
from traitwise.stats.krylov import TOLERANCE, Matrix, leading_eigenpairs

_PIECE_ROWS = 4096
_NO_VARIANCE = 1e-6  # of the largest eigenvalue


@dataclass(frozen=True)
class PrincipalComponents:
    """`scores` is samples x components and `loadings` variants x components."""

    scores: Matrix
    eigenvalues: Matrix
    variance_explained: Matrix
    loadings: Matrix
    frequencies: Matrix
    passes: int


def require_enough(components: int, n_samples: int, n_variants: int) -> None:
    if components >= n_samples:
        raise InputError(
            f"{components} principal components need at least {components + 1} unrelated samples, "
            f"but there are {n_samples}. Ask for fewer, or 0 for none (pca.components)."
        )
    if components > n_variants:
        raise InputError(
            f"{components} principal components need at least as many autosomal variants after "
            f"QC and pruning, but there are {n_variants}. Ask for fewer, or 0 for none "
            "(pca.components), prune less (pca.prune), name genome-wide genotypes "
            "(structure.genotypes), or load components computed elsewhere (pca.path)."
        )


def principal_components(
    calls: HardCalls,
    components: int,
    rng: np.random.Generator,
    *,
    threads: int = 1,
    tolerance: float = TOLERANCE,
    allocate: Callable[[tuple[int, int]], NDArray[np.uint8]] | None = None,
) -> PrincipalComponents:
    """`allocate` gives room for a transposed copy of the calls, if memory should not."""
    n_variants, n_samples = len(calls), calls.n_samples
    called, total, squares = calls.moments()
    frequencies = total / np.maximum(2 * called, 1)
    scale = _scale(frequencies)
    require_enough(components, n_samples, int(np.count_nonzero(scale)))
    by_sample = _transposed(calls, threads, allocate)

    def to_variants(panel: Matrix) -> Matrix:
        single = panel.astype(np.float32, order="C")
        sums = _by_piece(lambda piece: products(piece, single).centred()[1], calls, threads)
        return sums * scale[:, None]

    def to_samples(panel: Matrix, dtype: type = np.float32) -> Matrix:
        return _weighted_sums(by_sample, frequencies, panel, threads, dtype)

    if n_samples < n_variants:
        found = leading_eigenpairs(
            lambda x: to_samples(to_variants(x)), n_samples, components, rng, tolerance
        )
        loadings = to_variants(found.vectors)
    else:
        found = leading_eigenpairs(
            lambda x: to_variants(to_samples(x)), n_variants, components, rng, tolerance
        )
        loadings = found.vectors
    _require_variance(found.values)
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(components)]
    loadings = loadings * np.sign(largest) / np.linalg.norm(loadings, axis=0)
    scores = to_samples(loadings, np.float64) / np.sqrt(n_variants)
    eigenvalues = found.values / n_variants
    trace = ((squares - 2 * frequencies * total) * scale**2).sum() / n_variants
    return PrincipalComponents(
        scores, eigenvalues, eigenvalues / trace, loadings, frequencies, found.passes
    )


def partial_scores(calls: HardCalls, frequencies: Matrix, loadings: Matrix) -> Matrix:
    """ZV for some variants, standardised by the given frequencies: [samples, components].

    Sum it over blocks, then divide by sqrt(M).
    """
    return _weighted_sums(calls.transposed(), frequencies, loadings, 1, np.float64)


def _scale(frequencies: Matrix) -> Matrix:
    """One over the binomial standard deviation; zero for a constant variant."""
    variance = 2 * frequencies * (1 - frequencies)
    return np.asarray((variance > 0) / np.sqrt(np.where(variance > 0, variance, 1)))


def _weighted_sums(
    by_sample: HardCalls, frequencies: Matrix, panel: Matrix, threads: int, dtype: type
) -> Matrix:
    """Z times a panel of [variants, columns]."""
    weights: NDArray[np.floating] = np.ascontiguousarray(
        panel * _scale(frequencies)[:, None], dtype
    )
    means = 2 * frequencies[:, None] * weights
    offset = means.sum(axis=0)

    def piece_sums(piece: HardCalls) -> Matrix:
        found = products(piece, weights)
        sums = found.cross - offset
        incomplete = np.flatnonzero(found.called < piece.n_samples)
        add_sparse(piece.packed, incomplete, MISSING, 1.0, means, sums)
        return np.asarray(sums)

    return _by_piece(piece_sums, by_sample, threads)


def _by_piece(function: Callable[[HardCalls], Matrix], calls: HardCalls, threads: int) -> Matrix:
    """Pieces don't depend on the threads, so neither does rounding. An even count suits two."""
    n_pieces = 2 * -(-len(calls) // (2 * _PIECE_ROWS))
    size = -(-len(calls) // n_pieces)
    pieces = [calls[start : start + size] for start in range(0, len(calls), size)]
    return np.concatenate(parallel_map(function, pieces, threads))


def _transposed(
    calls: HardCalls, threads: int, allocate: Callable[[tuple[int, int]], NDArray[np.uint8]] | None
) -> HardCalls:
    shape = (calls.n_samples, -(-len(calls) // 4))
    packed = allocate(shape) if allocate else np.empty(shape, np.uint8)

    def fill(start: int) -> None:
        part = calls[start : start + 1024].transposed().packed
        packed[:, start // 4 : start // 4 + part.shape[1]] = part

    parallel_map(fill, range(0, len(calls), 1024), threads)
    return HardCalls(packed, len(calls))


def _require_variance(eigenvalues: Matrix) -> None:
    real = int((eigenvalues > _NO_VARIANCE * max(eigenvalues[0], 1)).sum())
    if real < len(eigenvalues):
        raise InputError(
            f"The genotypes vary in only {real} directions, so {len(eigenvalues)} principal "
            f"components don't exist. Ask for at most {real} (pca.components)."
        )
