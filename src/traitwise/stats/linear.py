"""Covariate adjustment through an orthonormal basis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

RANK_TOLERANCE = 1e-7
"""A standardised covariate is redundant if the earlier ones leave less of its length than this."""

_WELL_CONDITIONED = 1e-6


class Basis(NamedTuple):
    q: np.ndarray
    """[samples, rank], orthonormal. The first column is the intercept."""
    kept: np.ndarray
    """The indices of the covariates that add to the rank."""
    dropped: list[str]
    """The names of the rest."""

    @property
    def rank(self) -> int:
        return self.q.shape[1]


def covariate_basis(covariates: np.ndarray, names: Sequence[str] | None = None) -> Basis:
    """Span an intercept and `covariates` [samples, columns], whatever their units and origins."""
    if (q := _by_cholesky(covariates)) is not None:
        return Basis(q, np.arange(covariates.shape[1]), [])
    from scipy.linalg import qr

    n_samples, n_columns = covariates.shape
    varying = np.flatnonzero(np.ptp(covariates, axis=0) > 0)
    design = np.ones((n_samples, varying.size + 1), order="F")
    design[:, 1:] = covariates[:, varying]
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    design /= np.linalg.norm(design, axis=0)
    q, r = qr(design, mode="economic", overwrite_a=True, check_finite=False)

    # Gram-Schmidt on the small factor, so that of two collinear covariates the first stays.
    directions, independent = np.empty((len(r), 0)), []
    for column in range(r.shape[1]):
        rest = residualise(r[:, column], directions)
        if np.linalg.norm(rest) > RANK_TOLERANCE:
            directions = np.column_stack([directions, rest / np.linalg.norm(rest)])
            independent.append(column - 1)
    kept = varying[independent[1:]]
    labels = names or [f"covariate {index + 1}" for index in range(n_columns)]
    return Basis(q @ directions, kept, [labels[i] for i in np.setdiff1d(range(n_columns), kept)])


def _by_cholesky(covariates: np.ndarray) -> np.ndarray | None:
    """The same basis, several times faster, if no covariate is nearly redundant."""
    if len(covariates) <= covariates.shape[1]:
        return None
    # Less the first row, a constant column is exactly zero and a far origin does no harm.
    design = np.empty((len(covariates), covariates.shape[1] + 1))
    design[:, 0] = 1
    np.subtract(covariates, covariates[0], out=design[:, 1:], dtype=np.float64)
    for _ in range(2):  # the second round removes the rounding of the first
        gram = design.T @ design
        lengths = np.sqrt(np.diag(gram))
        if not np.all((lengths > 1e-100) & (lengths < 1e100)):
            return None
        least = np.linalg.eigvalsh(gram := gram / lengths / lengths[:, None])[0]
        if least < _WELL_CONDITIONED:
            return None
        design = design @ (np.linalg.inv(np.linalg.cholesky(gram)) / lengths).T
        if least > 0.01:
            break
    return design


def residualise(values: np.ndarray, q: np.ndarray) -> np.ndarray:
    """What the orthonormal columns `q` leave of `values` ([samples] or [samples, columns])."""
    for _ in range(2):  # the second round removes the rounding of the first
        values = values - q @ (q.T @ values)
    return values
