"""One outcome's mixed model, as a scan uses it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.mixed.absorption import Absorption
from traitwise.stats.mixed.calibration import Pairs, variance_factor


@dataclass(frozen=True)
class PolygenicFit:
    """Arrays have a row per chromosome left out, and a last row for none left out.

    With r a row of `residuals`, a variant's effect is g'r / (response g'Pg), and its chi-square
    is (g'r)² / (factor g'Pg r'r / (n - rank)).
    """

    chromosomes: np.ndarray
    """The names of those in the fit, as text."""
    residuals: np.ndarray
    """float32[rows, samples], in the outcome's units and free of the covariates; NaN if absent."""
    response: np.ndarray
    """γ: the share of a variant's effect that the fit leaves in the residual."""
    own_response: np.ndarray
    """γ₀: the share of one person's noise that it leaves. r / γ₀ is a leave-one-out residual."""
    unlisted: np.ndarray
    """The part of `factor` that is due to relatedness beyond the listed pairs."""
    factor: np.ndarray
    source: str
    """Of the factor: "pairs and model", "model", "pairs" or "none"."""
    people: int
    effective_people: float
    """How many unrelated people would give plain regression the same standard errors."""
    heritability: float = np.nan
    prior: str = "given"
    held_out_r2: float = np.nan
    variants: int = 0
    converged: bool = True
    axes: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Where everyone is related, `Absorption` for each half of the genome: [2, axes, samples]."""
    left: np.ndarray = field(default_factory=lambda: np.empty(0))
    halves: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The half that each row is in."""

    def row(self, chromosome: str) -> int:
        """The row for testing a chromosome: the last one if it was not in the fit, as for X."""
        names = self.chromosomes.tolist()
        return names.index(chromosome) if chromosome in names else len(names)

    def outcome(self, chromosome: str) -> np.ndarray:
        """r / γ: regress it on a variant, and multiply the estimate's variance by the factor."""
        row = self.row(chromosome)
        return np.asarray(self.residuals[row].astype(float) / self.response[row])

    def absorption(self, chromosome: str) -> Absorption | None:
        """None if all variants share the response and the factor."""
        if not self.halves.size:
            return None
        half = int(self.halves[self.row(chromosome)])
        return Absorption(self.axes[half].T, float(self.left[half]))

    def polygenic_score(self, chromosome: str, outcome: np.ndarray) -> np.ndarray:
        """y - r / γ₀: what the covariates and the other people predict, for use as a covariate."""
        row = self.row(chromosome)
        return np.asarray(outcome - self.residuals[row] / self.own_response[row])


def from_predictions(
    outcome: np.ndarray,
    covariates: np.ndarray,
    predictions: np.ndarray,
    chromosomes: Sequence[str],
    pairs: Pairs | None,
) -> PolygenicFit:
    """A fit from another program's out-of-fold `predictions` [chromosomes + 1, samples].

    They must be in the outcome's units, and the last row leaves no chromosome out. The listed
    pairs calibrate the test. How much of an effect relatives' predictions absorb is unknown, so γ
    is taken as one: in families, effects are then a little too small, as that program's own are.
    """
    seen = ~np.isnan(outcome) & ~np.isnan(predictions).any(axis=0)
    basis = covariate_basis(covariates[seen]).q
    residuals = np.full(predictions.shape, np.nan, np.float32)
    residuals[:, seen] = residualise((outcome - predictions)[:, seen].T, basis).T
    ones, factor = np.ones(len(predictions)), variance_factor(residuals.T, pairs)
    plain = np.sum(residualise(outcome[seen], basis) ** 2)
    return PolygenicFit(
        np.array(chromosomes, str),
        residuals,
        ones,
        ones,
        ones,
        factor,
        "none" if pairs is None else "pairs",
        int(seen.sum()),
        effective_people(plain, residuals[:, seen], ones, factor),
        held_out_r2=float(1 - np.sum(residuals[-1, seen].astype(float) ** 2) / plain),
    )


def effective_people(
    plain: float, residuals: np.ndarray, response: np.ndarray, factor: np.ndarray
) -> float:
    """From y'Py and the analysed people's residuals, averaged over the chromosomes left out."""
    noise = factor * np.sum(residuals.astype(float) ** 2, axis=1) / response**2
    typical = noise[:-1].mean() if len(noise) > 1 else noise[0]
    return float(residuals.shape[1] * (plain / typical if typical > 0 else 1))
