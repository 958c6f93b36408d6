"""The three strata of a pair of traits, and orthonormal covariate bases over them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.kernels.spray_fit import COMPLETE, SURROGATE_ONLY, TARGET_ONLY
from traitwise.stats.linear import RANK_TOLERANCE, covariate_basis
from traitwise.stats.spray.geometry import ALONE, Geometry, canonical_geometry
from traitwise.stats.spray.traits import MIN_SPARE_COMPLETE_CASES, Floats


class TooFewCompleteCases(InputError):
    """Too few people have both traits to estimate their correlation."""


@dataclass(frozen=True)
class JointBasis:
    """Strata in the order: both traits seen, only the surrogate, only the target.

    `columns[0]` is an orthonormal basis of both traits' covariates among the complete cases.
    `columns[1]` and `columns[2]` are their strata's rows of the surrogate's and the target's own
    orthonormal bases.
    """

    strata: tuple[NDArray[np.intp], ...]
    columns: tuple[Floats, ...]
    geometry: Geometry

    @property
    def counts(self) -> tuple[int, int, int]:
        """People with both traits, with only the surrogate, and with only the target."""
        both, surrogate_only, target_only = map(len, self.strata)
        return both, surrogate_only, target_only

    @property
    def closed_form(self) -> bool:
        """Whether two regressions give the fit (BNLS), so that no iteration is needed."""
        return self.counts[TARGET_ONLY] == 0 and self.geometry.rotations[1].shape[2] == 0

    def residuals(self, equation: int, values: Floats) -> Floats:
        """Rows of `[m, n]` less their fit on one equation's covariates; 0 where it is unseen."""
        complete, alone = self.strata[COMPLETE], self.strata[ALONE[equation]]
        rows = np.concatenate([complete, alone])
        shared = self.columns[COMPLETE] @ self.geometry.loadings[equation]
        basis = np.vstack([shared, self.columns[ALONE[equation]]])
        centred = values[:, rows] - values[:, rows].mean(axis=1, keepdims=True)
        out = np.zeros(values.shape)
        out[:, rows] = centred - (centred @ basis) @ basis.T
        return out


def _span(matrix: Floats) -> Floats:
    """An orthonormal basis for columns whose lengths are at most about 1."""
    vectors, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(vectors[:, lengths > RANK_TOLERANCE])


def _trait_basis(covariates: Floats, seen: NDArray[np.bool_]) -> Floats:
    """An orthonormal basis of the intercept and covariates over `seen`, zero in other rows."""
    values = covariates[seen]
    if not np.isfinite(values).all():
        raise InputError("A covariate is missing or infinite for a sample whose trait is observed.")
    span = covariate_basis(values).q
    basis = np.zeros((len(seen), span.shape[1]))
    basis[seen] = span
    return basis


def _require_complete_cases(n_complete: int, rank: int) -> None:
    needed = rank + MIN_SPARE_COMPLETE_CASES
    if n_complete < needed:
        raise TooFewCompleteCases(
            f"Only {n_complete} people have both the target and the surrogate, and estimating "
            f"their correlation needs at least {needed}: {MIN_SPARE_COMPLETE_CASES} more than the "
            f"{rank} design column(s) that they support. Use fewer covariates, or a surrogate "
            "that is measured in more people with the target."
        )


def joint_basis(
    target_seen: NDArray[np.bool_],
    surrogate_seen: NDArray[np.bool_],
    target_covariates: Floats,
    surrogate_covariates: Floats | None = None,
) -> JointBasis:
    """Prepare one pattern of missingness, from masks `[n]` and covariates `[n, k]`.

    An intercept is added. Each trait uses whatever rank its covariates have in its own samples,
    so a level seen in one stratum only enters the equations that can estimate it. Rows in which
    a trait is unseen are ignored for that trait, and may hold NaN.
    """
    masks = {
        COMPLETE: target_seen & surrogate_seen,
        SURROGATE_ONLY: surrogate_seen & ~target_seen,
        TARGET_ONLY: target_seen & ~surrogate_seen,
    }
    strata = tuple(np.flatnonzero(masks[stratum]) for stratum in range(3))
    complete = strata[COMPLETE]
    if len(complete) == 0:
        _require_complete_cases(0, 1)
    if surrogate_covariates is None:
        surrogate_covariates = target_covariates
    target = _trait_basis(target_covariates, target_seen)
    surrogate = _trait_basis(surrogate_covariates, surrogate_seen)
    overlap = _span(np.hstack([target[complete], surrogate[complete]]))
    _require_complete_cases(len(complete), overlap.shape[1])
    columns = (overlap, surrogate[strata[SURROGATE_ONLY]], target[strata[TARGET_ONLY]])
    geometry = canonical_geometry(
        (overlap.T @ target[complete], overlap.T @ surrogate[complete]),
        [(basis.T @ basis)[None] for basis in columns],
        np.array([[len(rows) for rows in strata]], dtype=np.float64),
    )
    return JointBasis(strata, columns, geometry)
