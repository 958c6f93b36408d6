"""Canonical coordinates, in which the covariates cost one short sum per likelihood evaluation.

Project each trait off its own covariates, in its own samples. The two residual spaces meet in the
complete cases. Directions there that are orthogonal to all covariates lie in both spaces; the
others, at most one per covariate, pair up at the spaces' principal angles. None of this depends
on the traits, the variant or their covariance, so it is computed once per set of samples.
"""

from dataclasses import dataclass

import numpy as np

from traitwise.kernels.semidefinite import square_roots
from traitwise.kernels.spray_fit import (
    CANONICAL,
    COMPLETE,
    COVARIATE,
    OVERLAP,
    RESIDUAL,
    SURROGATE_ONLY,
    TARGET_ONLY,
)
from traitwise.stats.spray.traits import Floats

# The stratum in which only this equation's trait is seen: 0 is the target's, 1 the surrogate's.
ALONE = (TARGET_ONLY, SURROGATE_ONLY)
_RANK_TOLERANCE = 1e-11  # the bases are orthonormal before any sample is dropped


def _rank(whitener: Floats) -> Floats:
    return np.asarray(whitener.any(axis=1).sum(axis=1), dtype=np.float64)


def _apply(vectors: Floats, matrices: Floats) -> Floats:
    """Multiply each row of `[v, a]` by its own matrix of `[v, a, b]`, or all by `[1, a, b]`."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0])
    return np.asarray((vectors[:, None, :] @ matrices)[:, 0])


@dataclass(frozen=True)
class Geometry:
    """Maps into canonical coordinates; the leading axis is 1, or one per variant's samples."""

    loadings: tuple[Floats, ...]  # each equation's basis in the complete cases' basis
    overlap_whitener: Floats
    whiteners: tuple[Floats, ...]
    overlaps: tuple[Floats, ...]
    rotations: tuple[Floats, ...]
    cosines: Floats  # [b, 1 + pairs]; the leading 1 is the shared group's
    sizes: Floats  # [b, 6], as in kernels.spray_likelihood

    def covariate_coordinates(self, equation: int, complete: Floats, alone: Floats) -> Floats:
        """Only the first part of `coordinates`, unpadded."""
        return _apply(complete @ self.loadings[equation] + alone, self.whiteners[equation])

    def coordinates(self, equation: int, complete: Floats, alone: Floats) -> Floats:
        """Coordinates `[v, 4, width]` of vectors, from their products with two strata's bases.

        The parts, padded with zeros: the projection on the equation's covariates; that on all
        covariates among complete cases; the same for the vector's residual; and the residual's
        canonical coordinates times their cosines (which spares dividing by a cosine of zero).
        """
        own = self.covariate_coordinates(equation, complete, alone)
        overlap = _apply(complete, self.overlap_whitener)
        residual = overlap - _apply(own, self.overlaps[equation].swapaxes(1, 2))
        canonical = _apply(residual, self.rotations[equation])
        width = max(size for loading in self.loadings for size in loading.shape)
        parts = {COVARIATE: own, OVERLAP: overlap, RESIDUAL: residual, CANONICAL: canonical}
        out = np.zeros((len(complete), 4, width))
        for part, values in parts.items():
            out[:, part, : values.shape[1]] = values
        return out


def canonical_geometry(
    loadings: tuple[Floats, ...], grams: list[Floats], counts: Floats
) -> Geometry:
    """Build the maps from each stratum's Gram matrices `[b, k, k]` and sample counts `[b, 3]`."""
    complete_root, overlap_whitener = square_roots(grams[COMPLETE], _RANK_TOLERANCE)
    identity = np.eye(complete_root.shape[1]) * overlap_whitener.any(axis=1, keepdims=True)
    whiteners, overlaps, roots = [], [], []
    for loading, stratum in zip(loadings, ALONE, strict=True):
        shared = complete_root.swapaxes(1, 2) @ loading
        gram = shared.swapaxes(1, 2) @ shared + grams[stratum]
        whiteners.append(square_roots(gram, _RANK_TOLERANCE)[1])
        overlaps.append(shared @ whiteners[-1])
        left_over = identity - overlaps[-1] @ overlaps[-1].swapaxes(1, 2)
        root = square_roots(left_over, _RANK_TOLERANCE)[0]
        roots.append(root[:, :, : int(_rank(root).max())])
    # With only the target missing and one design, the first root is empty and so is the SVD.
    left, cosines, right = np.linalg.svd(roots[0].swapaxes(1, 2) @ roots[1], full_matrices=False)
    observed = [counts[:, COMPLETE] + counts[:, stratum] for stratum in ALONE]
    people = np.column_stack([*observed, counts[:, COMPLETE]])
    ranks = np.column_stack([_rank(whitener) for whitener in (*whiteners, overlap_whitener)])
    return Geometry(
        loadings=loadings,
        overlap_whitener=overlap_whitener,
        whiteners=tuple(whiteners),
        overlaps=tuple(overlaps),
        rotations=(roots[1] @ right.swapaxes(1, 2), roots[0] @ left),
        cosines=np.column_stack([np.ones(len(counts)), np.minimum(cosines, 1.0)]),
        sizes=np.column_stack([people, people - ranks]),
    )
