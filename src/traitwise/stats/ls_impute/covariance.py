"""The covariance of a batch's imputed values (Ren and Pan 2024).

The values are y = H b, and the source's effects have covariance S R S: S holds their standard
errors and R is the columns' correlation matrix. So Var(y) = F F' with F = H S Z, where Z'
holds the batch's centred columns at unit length. F is samples x samples; R is never formed.
"""

import numpy as np

from traitwise.errors import InputError
from traitwise.stats.ls_impute.solver import MAX_CHOLESKY_SAMPLES, CholeskyFactor, System

_STRIP = 256


def covariance_bytes(n_samples: int) -> int:
    """The peak of `covariance_factor`: one full and one packed float64 matrix."""
    return 12 * n_samples**2 + 16_384 * n_samples


def require_factorable(n_samples: int) -> None:
    if n_samples > MAX_CHOLESKY_SAMPLES:
        raise InputError(
            f"The special and general variances take batches of at most {MAX_CHOLESKY_SAMPLES:,} "
            f"people, not {n_samples:,}. Lower `batch_size`."
        )


def covariance_factor(system: System, standard_errors: np.ndarray, inference: str) -> np.ndarray:
    """F as float32[samples, samples], for a system with centred columns.

    For `general` inference its rows have unit length, so that F F' is the correlation matrix.
    """
    from scipy.linalg.lapack import dtfttr

    matrix = system.matrix
    require_factorable(matrix.n_samples)
    # H = K⁻¹ C diag(weights * c'c), whichever way the columns are weighted or scaled.
    middle = system.weights * np.sqrt(matrix.squares) * standard_errors
    full, _ = dtfttr(matrix.n_samples, matrix.packed_gram(middle))
    for first in range(0, len(full), _STRIP):
        strip, below = slice(first, first + _STRIP), slice(first + _STRIP, None)
        full[strip, strip] = np.triu(full[strip, strip]) + np.triu(full[strip, strip], 1).T
        full[below, strip] = full[strip, below].T
    factor = CholeskyFactor(system).solve(full)
    if inference == "general":
        lengths = np.sqrt(np.einsum("ij,ij->i", factor, factor))
        factor /= np.where(lengths > 0, lengths, 1)[:, None]
    return factor.astype(np.float32)
