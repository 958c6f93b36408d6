"""SPRAY's effects, with the LD of both the people who have the target and those who lend to it.

SPRAY's effect is that on the target less δ times the surrogate, in the people with the target, plus
δ times that on the surrogate, in all who have one. The two terms' errors are independent, so the
effects' covariance is a sum of two LD matrices. The effects themselves are the scan's.

That sum tells how the effects vary, but not quite what a causal variant does to its neighbours: in
a few hundred people the two groups' LD differs. `joint` gives the likelihood that knows this.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from traitwise.kernels.region import Region
from traitwise.stats.fine_map.models import Effects, LocalModel, Scanned, Statistics, joint_fit
from traitwise.stats.ld import Adjustment
from traitwise.stats.pvalues import neg_log10_t
from traitwise.stats.spray.traits import Pair

_LEAST_SPARE = 10  # people beyond the covariates, for those with only the target to count
_RIDGE = 1e-6
_CHANCE = 4  # the χ² up to which a variant is taken not to affect the surrogate


@dataclass(frozen=True)
class _Term:
    adjustment: Adjustment
    residuals: np.ndarray

    def variance(self, fitted: np.ndarray | None = None, leads: int = 0) -> float:
        left = self.residuals - (0 if fitted is None else self.adjustment.project(fitted))
        return float(left @ left / max(self.adjustment.freedom - leads, 1))


class SprayLocalModel(LocalModel):
    """`traits` are as the scan analysed them, and NaN where unobserved."""

    refits = True
    shortfall = 0.05  # since SuSiE has only the sum of the LD matrices

    def __init__(self, traits: Pair, covariates: Pair, coding: str = "additive") -> None:
        self.people, self.coding = ~(np.isnan(traits[0]) & np.isnan(traits[1])), coding
        seen = [~np.isnan(trait[self.people]) for trait in traits]
        first, second = (
            Adjustment(s, c[self.people]) for s, c in zip(seen, covariates, strict=True)
        )
        target, surrogate = (
            first.project(traits[0][self.people]),
            second.project(traits[1][self.people]),
        )
        both = seen[0] & seen[1]
        lent = first.project(surrogate)
        slope = target @ lent / (lent @ lent)
        self._terms = (
            _Term(first, target - slope * lent),
            _Term(second, slope * both.sum() / seen[0].sum() * surrogate),
        )
        self._traits, design = (target, surrogate), covariates[0][self.people]
        alone = seen[0] & ~seen[1]
        self._both = first if not alone.any() else Adjustment(both, design)
        enough = alone.sum() >= design.shape[1] + _LEAST_SPARE
        self._alone = Adjustment(alone, design) if enough else None

    def statistics(self, region: Region, scanned: Scanned | None) -> Statistics:
        assert scanned is not None
        lengths = [
            region.sums(partial(t.adjustment.products, t.residuals[:, None]))[0]
            for t in self._terms
        ]
        # A variant that varies only in people without a surrogate borrows nothing.
        spreads = [1 / lengths[0][:, 0], np.nan_to_num(1 / lengths[1][:, 0])]
        shares = [t.variance() * s for t, s in zip(self._terms, spreads, strict=True)]
        # The scan's errors each have their own residual variance, so only their level is taken.
        ratios = scanned.standard_error**2 / (shares[0] + shares[1])
        level = np.nanmedian(ratios) if np.isfinite(ratios).any() else 1.0
        return self._of(scanned.beta, spreads, [level * t.variance() for t in self._terms], level)

    def given(self, region: Region, first: Statistics, leads: np.ndarray) -> Statistics:
        joint, _ = joint_fit(first.correlations(region, leads), first.z[leads, None])
        fitted = region.dense(leads) @ (joint[:, 0] * first.errors[leads])
        before = [term.variance() for term in self._terms]
        weights = [v / term.adjustment.freedom for v, term in zip(before, self._terms, strict=True)]
        # The mixed LD credits each term with its share of an effect. What the term really has
        # beyond that share is noise to the model, and stays in its variance.
        after = [
            first.inflation * term.variance(fitted * weight / sum(weights), len(leads))
            for term, weight in zip(self._terms, weights, strict=True)
        ]
        spreads = [
            scale * first.errors / np.sqrt(first.inflation * variance + 1e-300)
            for (_, scale), variance in zip(first.strata, before, strict=True)
        ]
        return self._of(first.z * first.errors, spreads, after, first.inflation)

    def _of(
        self, beta: np.ndarray, spreads: list[np.ndarray], variances: list[float], level: float
    ) -> Statistics:
        """`spreads` are each term's 1 / g'Pg."""
        errors = np.sqrt(variances[0] * spreads[0] + variances[1] * spreads[1])
        strata = [
            (term.adjustment, np.nan_to_num(np.sqrt(variance) * spread / errors))
            for term, variance, spread in zip(self._terms, variances, spreads, strict=True)
        ]
        return Statistics(beta / errors, errors, strata, self._terms[0].adjustment.freedom, level)

    def joint(
        self,
        region: Region,
        statistics: Statistics,
        variants: np.ndarray,
        leads: np.ndarray,
        scanned: Scanned | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """That of the effects on the target, with those on the surrogate integrated out."""
        assert scanned is not None
        # For one variant this is the scan's test, but for its calibration and its guards.
        top = variants[[np.abs(scanned.z[variants]).argmax()]]
        (alone,), _ = self._likelihood(region, top, top, np.array([np.inf]))
        z, matrix = self._likelihood(region, variants, leads, statistics.z[variants] ** 2)
        return z * min(abs(scanned.z[top[0]] / alone), 1), matrix

    def _likelihood(
        self, region: Region, variants: np.ndarray, leads: np.ndarray, squares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`squares` is each variant's χ² for the target. The variances are those given `leads`.

        A variant may affect the surrogate as much as it seems to affect either trait. If all were
        free to, they would explain most of a few hundred people's noise, and leave none to borrow.
        """
        (target, surrogate), lenders = self._traits, self._terms[1].adjustment
        columns = region.dense(leads)
        left = [_without(self._both, columns, trait) for trait in self._traits]
        slope, own = left[0] @ left[1] / (left[1] @ left[1]), _without(lenders, columns, surrogate)
        noise = np.sum((left[0] - slope * left[1]) ** 2) / max(self._both.freedom - len(leads), 1)
        lent_noise = own @ own / max(lenders.freedom - len(leads), 1)

        def sums(people: Adjustment, values: np.ndarray, variance: float) -> list[np.ndarray]:
            scores = region.transposed_times(people.project(values))[variants]
            return [scores / variance, people.gram(region.tiles(variants)) / variance]

        scores, information = sums(self._both, target - slope * surrogate, noise)
        lent_scores, lent_information = sums(lenders, surrogate, lent_noise)
        # What is known of the effects on the surrogate, if those on the target are given.
        known = slope**2 * information + lent_information
        own_information = np.diag(lent_information) + _RIDGE
        seeming = np.maximum(lent_scores**2 / own_information, squares)
        precisions = own_information / np.clip(seeming - _CHANCE, _RIDGE, 1 / _RIDGE)
        passed = slope * np.linalg.solve(known + np.diag(precisions), information).T
        scores += passed @ (lent_scores - slope * scores)
        information -= slope * passed @ information
        if self._alone:
            more = sums(self._alone, target, noise + slope**2 * lent_noise)
            scores, information = scores + more[0], information + more[1]
        roots = np.sqrt(np.maximum(np.diag(information), _RIDGE))
        return scores / roots, information / np.outer(roots, roots)

    def effects(
        self, region: Region, statistics: Statistics, leads: np.ndarray, scanned: Scanned | None
    ) -> Effects:
        joint, spread = joint_fit(statistics.correlations(region, leads), statistics.z[leads, None])
        z = (joint / np.sqrt(spread))[:, 0]
        errors = np.sqrt(spread[:, 0]) * statistics.errors[leads]
        return Effects(z * errors, errors, neg_log10_t(z, statistics.freedom - len(leads)))


def _without(people: Adjustment, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The residuals of `values` on the covariates and on these further `columns`."""
    design, left = np.column_stack([people.project(c) for c in columns.T]), people.project(values)
    return np.asarray(left - design @ np.linalg.lstsq(design, left, _RIDGE)[0])
