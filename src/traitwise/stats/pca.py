"""Principal components of packed genotypes, and projection onto them.

Z is the samples x variants matrix of (g - 2f) / sqrt(2f(1 - f)), with missing calls at zero.
For M variants, the eigenvalues are those of ZZ'/M, the loadings V have unit length, and the
scores are ZV / sqrt(M).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from traitwise.errors import InputError
from traitwise.kernels.blocks import HardCalls
from traitwise.stats.genotype_operator import Allocate, GenotypeOperator
from traitwise.stats.krylov import Matrix, leading_eigenpairs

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
    allocate: Allocate | None = None,
) -> PrincipalComponents:
    """`allocate` gives room for a transposed copy of the calls, if memory should not."""
    n_variants, n_samples = len(calls), calls.n_samples
    z = GenotypeOperator(calls, threads=threads, allocate=allocate)
    frequencies = z.means / 2
    z.scales = _scale(frequencies)
    require_enough(components, n_samples, int(np.count_nonzero(z.scales)))
    to_variants = partial(z.transposed_times, dtype=np.float32)
    to_samples = partial(z.times, dtype=np.float32)
    if n_samples < n_variants:
        found = leading_eigenpairs(lambda x: to_samples(to_variants(x)), n_samples, components, rng)
        loadings = to_variants(found.vectors)
    else:
        found = leading_eigenpairs(
            lambda x: to_variants(to_samples(x)), n_variants, components, rng
        )
        loadings = found.vectors
    _require_variance(found.values)
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(components)]
    loadings = loadings * np.sign(largest) / np.linalg.norm(loadings, axis=0)
    scores = z.times(loadings) / np.sqrt(n_variants)
    eigenvalues = found.values / n_variants
    trace = (z.spread * z.scales**2).sum() / n_variants
    return PrincipalComponents(
        scores, eigenvalues, eigenvalues / trace, loadings, frequencies, found.passes
    )


def partial_scores(calls: HardCalls, frequencies: Matrix, loadings: Matrix) -> Matrix:
    """ZV for some variants, standardised by the given frequencies: [samples, components].

    Sum it over blocks, then divide by sqrt(M).
    """
    z = GenotypeOperator(calls)
    z.scales = _scale(frequencies)
    return z.times(loadings, means=2 * frequencies)


def _scale(frequencies: Matrix) -> Matrix:
    """One over the binomial standard deviation; zero for a constant variant."""
    variance = 2 * frequencies * (1 - frequencies)
    return np.asarray((variance > 0) / np.sqrt(np.where(variance > 0, variance, 1)))


def _require_variance(eigenvalues: Matrix) -> None:
    real = int((eigenvalues > _NO_VARIANCE * max(eigenvalues[0], 1)).sum())
    if real < len(eigenvalues):
        raise InputError(
            f"The genotypes vary in only {real} directions, so {len(eigenvalues)} principal "
            f"components don't exist. Ask for at most {real} (pca.components)."
        )
