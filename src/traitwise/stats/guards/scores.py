"""Score tests of a variant in a linear model, guarded against unequal spread and long tails."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.sandwich import VariantSandwich
from traitwise.stats.guards.spread import Spread
from traitwise.stats.guards.tails import Shape, TailGuard
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import neg_log10_normal
from traitwise.stats.regression import Regression, VariantSums

_Outcome = tuple[str, int]
"""A trait, and a column of its outcomes."""
_NEGLIGIBLE = 0.03
"""A share of a score's variance, or of an effect, that is not worth correcting."""
_BEYOND_CHANCE = 4.0


class Estimates(NamedTuple):
    """All [variants, outcomes]."""

    beta: np.ndarray
    standard_error: np.ndarray
    neg_log_10_p_value: np.ndarray


class GuardedScores:
    """The score tests of `outcomes`, [people, columns] by trait, which are NaN where unobserved.

    `spreads` has the outcomes whose spread differs. One that is to be scaled must come scaled.
    `unit_variance` lists the columns that are taken to have variance one, unless a guard acts.
    """

    def __init__(
        self,
        outcomes: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        spreads: Mapping[_Outcome, Spread],
        *,
        coding: str,
        missing: str,
        as_published: bool,
        unit_variance: Sequence[int] = (),
    ) -> None:
        self.regression = Regression(outcomes, covariates, coding=coding, missing=missing)
        self.covariates, self._guarded = covariates, not as_published
        self._unit_variance, self._basis = unit_variance, np.empty((0, 0))
        self.factors: Mapping[str, np.ndarray] = {}
        """By trait, [columns]: what relatedness multiplies each estimate's variance by."""
        self.by_variant: Mapping[_Outcome, Callable[[Block], np.ndarray] | None] = {}
        """From the coded genotypes, how much a mixed model leaves of each, over the average."""
        self._scaled = [key for key, spread in spreads.items() if spread.scaled]
        self._variation = {key: spread.variation for key, spread in spreads.items()}
        if spreads:
            weights = np.zeros((len(spreads), len(covariates)), np.float32)
            for row, ((trait, _), spread) in zip(weights, spreads.items(), strict=True):
                row[self.regression.analysed[trait]] = spread.weights
            self._sandwich = VariantSandwich(list(weights), [s.gram for s in spreads.values()])
        self._study_residuals()

    def with_outcomes(self, outcomes: Mapping[str, np.ndarray]) -> "GuardedScores":
        """Other outcomes of the same people with the same spread, such as a chromosome's."""
        changed = copy(self)
        changed.regression = self.regression.with_outcomes(outcomes)
        changed._study_residuals()
        return changed

    def _study_residuals(self) -> None:
        self.tails: dict[_Outcome, TailGuard] = {}
        self._squares: dict[_Outcome, float] = {}
        for trait, seen in self.regression.analysed.items() if self._guarded else ():
            for column, residuals in enumerate(self.regression.residuals(trait).T):
                self._squares[trait, column] = float(np.sum(residuals[seen] ** 2))
                if not Shape.of(residuals[seen]).is_normal:
                    self.tails[trait, column] = TailGuard(residuals.copy(), self._shared_basis())

    def _shared_basis(self) -> np.ndarray:
        if not self._basis.size:
            used = np.any(list(self.regression.analysed.values()), axis=0)
            q = covariate_basis(self.covariates[used]).q
            self._basis = np.zeros((len(used), q.shape[1]))
            self._basis[used] = q
        return self._basis

    def test(self, block: Block) -> Iterator[tuple[str, VariantSums, Estimates]]:
        """Each trait's results for a block of all the people."""
        by_trait, coding = dict(self.regression.sums(block)), self.regression.coding
        ratios = self._ratios(block, by_trait)
        for trait, sums in by_trait.items():
            variance = sums.vpv / np.maximum(sums.n - sums.rank, 1)[:, None]
            estimated = variance.copy()
            for column in self._unit_variance:
                if (trait, column) not in self._scaled:
                    variance[:, column] = np.where(np.isnan(variance[:, column]), np.nan, 1)
            gpg = np.where(np.isnan(variance), np.nan, sums.gpg[:, None])
            beta, error = sums.gpv / gpg, np.sqrt(variance / gpg)
            for column in range(beta.shape[1]):
                if (key := (trait, column)) in ratios:
                    rows, ratio = ratios[key]
                    if key in self._scaled:
                        beta[rows, column] /= ratio
                        error[rows, column] /= ratio
                    else:
                        df = self.regression.analysed[trait].sum() - sums.explained.shape[1]
                        error[rows, column] = np.sqrt(
                            ratio * self._squares[key] / df / gpg[rows, column]
                        )
                        variance[rows, column] = estimated[rows, column]
                if relative := self.by_variant.get(key):
                    left = relative(block.recode(coding))
                    beta[:, column] /= left
                    error[:, column] /= np.sqrt(left)
            error *= np.sqrt(self.factors.get(trait, 1))
            z = beta / error
            log_p = neg_log10_normal(z)
            if self.tails:
                # A variance taken as one errs on the safe side. The tail needs no such margin.
                z *= np.sqrt(variance / estimated)
            for column in range(z.shape[1]):
                if tail := self.tails.get((trait, column)):
                    ploidy = dispersion(sums.gg / np.maximum(sums.n, 1), sums.mean, coding)
                    people = sums.gpg / np.maximum(ploidy, 1) ** 2
                    log_p[:, column] = tail.neg_log10_p(
                        log_p[:, column], z[:, column], people, block, coding
                    )
            yield trait, sums, Estimates(beta, error, log_p)

    def _ratios(
        self, block: Block, by_trait: Mapping[str, VariantSums]
    ) -> dict[_Outcome, tuple[np.ndarray, np.ndarray]]:
        """Per outcome: the variants whose Σ g̃²w / Σ g̃² is not near one, and its values."""
        least, suspects = {}, {}
        for key, variation in self._variation.items():
            sums = by_trait[key[0]]
            chance = 0 if key in self._scaled else variation / np.sqrt(sums.n.max(initial=1))
            least[key] = max(_NEGLIGIBLE, _BEYOND_CHANCE * chance)
            # Cauchy-Schwarz bounds the ratio, which spares most variants of a uniform cohort.
            suspects[key] = variation * _unevenness(sums, self.regression.coding) > least[key]
        rows = np.flatnonzero(np.any(list(suspects.values()), axis=0))
        if not rows.size:
            return {}
        if rows.size > 0.7 * len(block):  # copying so many would cost more than it spares
            rows = np.arange(len(block))
        own = [by_trait[trait] for trait, _ in suspects]
        ratios = self._sandwich(
            (block if rows.size == len(block) else block[rows]).recode(self.regression.coding),
            np.column_stack([sums.mean[rows] for sums in own]),
            [sums.explained[rows] for sums in own],
            np.column_stack([sums.gpg[rows] for sums in own]),
        )
        found = {}
        for key, ratio in zip(suspects, ratios.T, strict=True):
            chosen = suspects[key][rows] & (np.abs(ratio - 1) > least[key])
            found[key] = rows[chosen], ratio[chosen]
        return found


def dispersion(variance: np.ndarray, mean: np.ndarray, coding: str) -> np.ndarray:
    """The genotypes' variance over the binomial one. Males on X make it about 1.5."""
    top = 2 if coding == "additive" else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(variance / (mean * (1 - mean / top)))


def _unevenness(sums: VariantSums, coding: str) -> np.ndarray:
    """About the most that a variant's variance can vary with the covariates, over its mean."""
    with np.errstate(divide="ignore", invalid="ignore"):
        by_frequency = np.sqrt(np.maximum(sums.gg - sums.gpg, 0) * sums.n) / sums.gg
        by_ploidy = np.abs(dispersion(sums.gg / sums.n, sums.mean, coding) - 1)
    return np.asarray(by_frequency + by_ploidy)
