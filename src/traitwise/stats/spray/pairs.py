"""SPRAY on dense genotypes, for many pairs of traits that share their samples and covariates.

Variants and traits are each projected once; a pair then costs four dot products and the fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from traitwise.kernels.spray_fit import COMPLETE
from traitwise.stats.spray.basis import JointBasis
from traitwise.stats.spray.estimates import Inference, SprayEstimates, estimate
from traitwise.stats.spray.geometry import ALONE
from traitwise.stats.spray.traits import Floats


@dataclass(frozen=True)
class Projected:
    """Variants, or pairs of traits, ready for `fit_pairs`. Indexing keeps the leading axis."""

    values: tuple[Floats, ...]  # per stratum: [m, 1 or 2, people]
    grams: Floats  # [m, stratum, 1 or 2, 1 or 2]
    coordinates: Floats  # [m, equation, part, width]

    def __len__(self) -> int:
        return len(self.grams)

    def __getitem__(self, rows: int | slice | np.ndarray) -> Self:
        if isinstance(rows, int | np.integer):
            rows = np.array([rows])
        values = tuple(stratum[rows] for stratum in self.values)
        return type(self)(values, self.grams[rows], self.coordinates[rows])


def _project(basis: JointBasis, vectors: Floats) -> Projected:
    """`vectors` is `[m, 2, n]` with one vector per equation, or `[m, 1, n]` with one for both."""
    values = tuple(np.take(vectors, rows, axis=2) for rows in basis.strata)
    grams = np.stack([np.einsum("man,mbn->mab", part, part) for part in values], axis=1)
    coordinates = [
        basis.geometry.coordinates(
            equation,
            values[COMPLETE][:, -equation] @ basis.columns[COMPLETE],
            values[alone][:, -equation] @ basis.columns[alone],
        )
        for equation, alone in enumerate(ALONE)
    ]
    return Projected(values, grams, np.stack(coordinates, axis=1))


def project_variants(basis: JointBasis, dosages: Floats) -> Projected:
    """Project dosages `[variants, n]`, which hold no NaN in the basis's samples."""
    dosages = np.asarray(dosages, dtype=np.float64)
    # A shift changes no effect, and this one makes a constant variant exactly zero.
    return _project(basis, (dosages - dosages[:, basis.strata[COMPLETE][:1]])[:, None])


def project_outcomes(basis: JointBasis, targets: Floats, surrogates: Floats) -> Projected:
    """Project pairs of traits, each `[m, n]`; values that the basis has as unseen are ignored."""
    residuals = [
        basis.residuals(equation, np.asarray(values, dtype=np.float64))
        for equation, values in enumerate((targets, surrogates))
    ]
    return _project(basis, np.stack(residuals, axis=1))


def fit_pairs(
    basis: JointBasis,
    variants: Projected,
    outcomes: Projected,
    inference: Inference = "kenward_roger",
) -> SprayEstimates:
    """Fit every variant against one pair of traits, or each against its own pair."""
    grams = np.empty((len(variants), 3, 3, 3))
    grams[:, :, 0, 0] = variants.grams[:, :, 0, 0]
    grams[:, :, 1:, 1:] = outcomes.grams
    for stratum, (dosages, traits) in enumerate(zip(variants.values, outcomes.values, strict=True)):
        if len(outcomes) == 1:
            grams[:, stratum, 0, 1:] = dosages[:, 0] @ traits[0].T
        else:
            grams[:, stratum, 0, 1:] = np.einsum("vn,van->va", dosages[:, 0], traits)
    return estimate(basis.geometry, grams, variants.coordinates, outcomes.coordinates, inference)
