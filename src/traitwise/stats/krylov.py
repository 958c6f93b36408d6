"""Leading eigenpairs of a large positive semidefinite operator, by restarted block Lanczos.

A pass over the genotypes costs the same for one column as for BLOCK, which rules out the
one-vector methods of ARPACK.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError

BLOCK = 32
TOLERANCE = 1e-4
MAX_PASSES = 1000
_ROUNDING = 1e-7  # of the largest eigenvalue: the operator works in single precision
Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Eigenpairs:
    values: Matrix  # descending
    vectors: Matrix  # [dimension, count]
    passes: int


def basis_size(count: int) -> int:
    """How many vectors are held at most."""
    return 2 * count + 12 * BLOCK


def leading_eigenpairs(
    apply: Callable[[Matrix], Matrix], dimension: int, count: int, rng: np.random.Generator
) -> Eigenpairs:
    """Iterate until every |A v - λ v| is below `TOLERANCE` times λ."""
    capacity = basis_size(count)
    if dimension <= capacity + 2 * BLOCK:
        values, vectors = _descending_eigh(apply(np.eye(dimension)))
        return Eigenpairs(values[:count], vectors[:, :count], -(-dimension // BLOCK))

    basis, projected = np.empty((capacity, dimension)), np.zeros((capacity, capacity))
    block, size = np.linalg.qr(rng.standard_normal((dimension, BLOCK)))[0], 0
    for passes in range(1, MAX_PASSES + 1):
        new = slice(size, size + BLOCK)
        basis[new], size = block.T, size + BLOCK
        image = apply(block)
        projected[:size, new] = basis[:size] @ image
        remainder = image - basis[:size].T @ projected[:size, new]
        values, rotation = _descending_eigh(projected[:size, :size])
        residuals = np.linalg.norm(remainder @ rotation[new, :count], axis=0)
        limits = np.maximum(TOLERANCE * values[:count], _ROUNDING * values[0])
        if size >= count and (residuals <= limits).all():
            return Eigenpairs(values[:count], basis[:size].T @ rotation[:, :count], passes)
        block = _orthonormal(remainder, basis[:size])
        if size + BLOCK > capacity:
            kept = count + 4 * BLOCK
            basis[:kept], size = rotation[:, :kept].T @ basis[:size], kept
            projected[:size, :size] = np.diag(values[:size])
    raise InputError(
        f"The principal components did not converge in {MAX_PASSES} passes. "
        "Ask for fewer (pca.components)."
    )


def _descending_eigh(upper: Matrix) -> tuple[Matrix, Matrix]:
    values, vectors = np.linalg.eigh(upper, UPLO="U")
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def _orthonormal(block: Matrix, basis: Matrix) -> Matrix:
    """Orthogonalise a second time, as cancellation leaves traces of the basis in `block`."""
    block = _whiten(block)
    return _whiten(block - basis.T @ (basis @ block))


def _whiten(block: Matrix) -> Matrix:
    """Orthonormal columns with the same span; by the slower QR only if they are near collinear."""
    values, vectors = np.linalg.eigh(block.T @ block)
    if values[0] > 1e-8 * values[-1]:
        return np.asarray(block @ (vectors / np.sqrt(values)))
    return np.asarray(np.linalg.qr(block)[0])
