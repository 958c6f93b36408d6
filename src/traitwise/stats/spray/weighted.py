"""SPRAY when the people with the target are no random sample of those with the surrogate.

With m the target's regression on the surrogate, a variant's effect on the target is its effect on
T - m in the complete cases, plus its effect on m in people like them. The second is estimated in
everyone with the surrogate, weighted by their chance of having the target. With equal chances and
a linear m, this is the paper's closed form (BNLS).
"""

from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.spray_fit import COMPLETE, TARGET_ONLY
from traitwise.stats.guards.t_tests import Terms
from traitwise.stats.linear import residualise
from traitwise.stats.pvalues import neg_log10_t
from traitwise.stats.regression import PRECISION, Regression, VariantSums
from traitwise.stats.scan import Columns, Note
from traitwise.stats.spray.estimates import Adjusted, Fitted, Options, allele_columns
from traitwise.stats.spray.selection import Borrowed
from traitwise.stats.spray.strata import Strata, placed
from traitwise.stats.spray.strong import StrongEffects
from traitwise.stats.spray.traits import Floats, Pair

_LEAST_SPARE = 5  # people with only the target, beyond their covariates, for a regression of theirs
_LEAST_LENGTH = 1e-4  # of a term beyond the others; a mixed model's are in single precision
_SURROGATE, _BORROWED, _SHIFT, _TERMS = range(4)
"""Everyone's outcomes: the surrogate, m as carried, being measured, and then each term of m."""


class _Estimate(NamedTuple):
    beta: Floats
    variance: Floats
    df: Floats


class WeightedFit:
    """`traits` are `[n]`, NaN if unseen."""

    def __init__(self, strata: Strata, traits: Pair, borrowed: Borrowed, options: Options) -> None:
        self.coding, self.missing = coding, missing = options.coding, options.missing
        self._people = np.flatnonzero(strata.seen[0] | strata.seen[1])
        self._rates, self._moved = borrowed.selection.rates, borrowed.selection.curve is not None
        complete, alone = strata.groups[COMPLETE], strata.groups[TARGET_ONLY]
        target, everyone, size = traits[0], strata.sides[1].rows, len(traits[0])

        def regression(
            columns: Floats, rows: np.ndarray, design: Floats, rates: Floats | None = None
        ) -> Regression:
            weights = None if rates is None else {"": placed(rates / self._scale, rows, size)}
            outcomes = {"": placed(columns, rows, size)}
            return Regression(outcomes, design, coding=coding, missing=missing, weights=weights)

        self._scale, uneven = self._rates.mean(), self._rates if np.ptp(self._rates) else None
        terms = residualise(borrowed.terms[strata.measured], complete.basis)
        terms, lengths, turn = np.linalg.svd(terms, full_matrices=False)
        kept = lengths > _LEAST_LENGTH * lengths[0]
        terms, carried = terms[:, kept], borrowed.carried @ (turn[kept].T / lengths[kept])
        described = (target if borrowed.target is None else borrowed.target)[complete.rows]
        self._slopes = described @ terms
        left = residualise(described - terms @ self._slopes, complete.basis)
        columns = np.column_stack([left, terms, target[complete.rows]])
        self._complete = regression(columns, complete.rows, strata.all_covariates)
        shift = strata.measured / self._rates
        columns = np.column_stack([traits[1][everyone], carried @ self._slopes, shift, carried])
        self._everyone = regression(columns, everyone, strata.covariates[1], uneven)
        self._marginal = self._alone = None
        if alone.rows.size or not strata.shared:
            rows = strata.sides[0].rows
            self._marginal = regression(target[rows, None], rows, strata.covariates[0])
        if alone.rows.size and alone.rows.size >= alone.basis.shape[1] + _LEAST_SPARE:
            self._alone = regression(target[alone.rows, None], alone.rows, strata.covariates[0])

        self._trait, self._target = target, strata.residuals(0, target)
        self._left = self._complete.residuals("")[complete.rows, 0]
        self._spread = self._everyone.residuals("")[everyone, :_SHIFT]
        # The sandwich of each column, for a variant that varies alike in everyone.
        weighted = self._rates**2 @ self._spread**2
        self._sandwich = weighted / np.maximum(self._rates @ self._spread**2, 1e-300)
        self._strong = StrongEffects(strata, described, borrowed) if self._moved else None

    def terms(self, strata: Strata) -> Terms:
        borrowed = self._spread[:, _BORROWED]
        return strata.terms(self._trait, self._left, borrowed, self._rates)

    def parts(self, strata: Strata) -> tuple[float, Floats]:
        """Of `terms`: a complete case's multiplier of the target, and what unequal rates add."""
        borrowed, rows = self._spread[:, _BORROWED], strata.sides[1].rows
        precision = strata.precision(self._left, borrowed, self._rates)
        uneven = precision * (self._rates - self._scale) * borrowed
        return precision, placed(uneven, rows, len(self._target), 0.0)

    def surrogate_terms(self, strata: Strata) -> Terms:
        side, size, rates = strata.sides[1], len(self._target), self._rates
        values = rates * self._spread[:, _SURROGATE]
        variances = (values @ values * rates**power / np.sum(rates**power) for power in (1, 2))
        values, assumed, expected = (placed(v, side.rows, size) for v in (values, *variances))
        return Terms(values, [side], lambda: strata.basis, assumed, expected)

    def surrogate_basis(self, strata: Strata) -> Floats:
        """What `Adjusted.explained` multiplies to give the fitted genotypes."""
        basis, roots = strata.sides[1].basis, np.sqrt(self._rates[:, None] / self._scale)
        return np.linalg.qr(roots * basis)[0] / roots if np.ptp(roots) > 0 else basis

    def fit(self, block: Block) -> Fitted:
        complete, everyone = _sums(self._complete, block), _sums(self._everyone, block)
        marginal = _sums(self._marginal, block) if self._marginal else complete
        plain, surrogate = _t_test(marginal, -1), _t_test(everyone, _SURROGATE)
        surrogate = surrogate._replace(
            variance=surrogate.variance * self._sandwich[_SURROGATE] / self._scale
        )
        joint = self._joint(complete, everyone)
        if self._strong:
            effects = surrogate.beta / self._spread[:, _SURROGATE].std()
            z = surrogate.beta / np.sqrt(surrogate.variance)
            self._strong.refit(joint.beta, effects, z, block, self.coding)
        if self._alone:
            joint = self._with_alone(joint, complete, everyone, _sums(self._alone, block))

        note = marginal.note.copy()
        note[(note == 0) & np.isnan(plain.variance)] = Note.SINGULAR_COVARIANCE
        tables = {"spray": {}, "marginal": _columns(plain, note) | _counts(marginal)}
        unfitted = np.where(complete.note > 0, complete.note, np.uint8(Note.NOT_CONVERGED))
        note = np.where((note == 0) & np.isnan(joint.variance), unfitted, note)
        beside = _columns(surrogate, note)
        tables["spray"] = _columns(joint, note) | {
            **{f"surrogate_{name}": values for name, values in beside.items() if name != "note"},
            "degrees_of_freedom": np.where(note == 0, joint.df, np.nan),
            **self._pooled_counts(block, everyone),
        }
        sides = [Adjusted(s.mean, s.explained, s.gpg) for s in (marginal, everyone)]
        return Fitted(tables, sides)

    def _joint(self, complete: VariantSums, everyone: VariantSums) -> _Estimate:
        """m is refitted beside each variant, from the terms' orthonormal columns."""
        left, overlap = complete.gpv[:, 0], complete.gpv[:, 1:-1]
        own = complete.gpg - (overlap * overlap).sum(axis=1)
        own = np.where(own > PRECISION * complete.gpg, own, np.nan)
        df = _positive(complete.n - complete.rank - overlap.shape[1] - 1.0)
        residual = _positive(complete.vpv[:, 0] - left**2 / own) / df
        size, doubt = everyone.gpg, 0.0
        if self._moved:
            # The variant moves people across the threshold of measurement as it moves their
            # surrogate. Halfway between everyone's chances and those seen is the trapezoid rule.
            seen = complete.gpg * complete.n / (complete.n - complete.rank + 1) / self._scale
            size = (
                size + seen + self._scale * everyone.gpv[:, _SHIFT] ** 2 / _positive(complete.n)
            ) / 2
            doubt = (everyone.gpv[:, _BORROWED] / size) ** 2 / (4 * own)
        carried = everyone.gpv[:, _TERMS:] / size[:, None]
        kept = 1 - (carried * overlap).sum(axis=1)
        first = residual * (kept**2 / own + (carried * carried).sum(axis=1))
        borrowed = _t_test(everyone, _BORROWED)
        second = np.nan_to_num(borrowed.variance) * (everyone.gpg / size) ** 2
        second = second * self._sandwich[_BORROWED] / self._scale + doubt
        variance = first + second
        freedom = variance**2 / (first**2 / df + second**2 / borrowed.df)
        return _Estimate(kept * left / own + carried @ self._slopes, variance, freedom)

    def _with_alone(
        self, joint: _Estimate, complete: VariantSums, everyone: VariantSums, alone: VariantSums
    ) -> _Estimate:
        """Add the people with only the target. No weight depends on the variant's own fit."""
        other = _t_test(alone, 0)
        borrowed = np.mean((self._rates * self._spread[:, _BORROWED]) ** 2) / self._rates.mean()
        variance = np.mean(self._left**2) / complete.gpg + borrowed / (everyone.gpg * self._scale)
        parts = np.array([joint, other])
        weights = np.array([1 / variance, alone.gpg / np.nanmean(self._target**2)])
        weights = np.where(np.isnan(parts[:, 1]), 0, weights)
        weights /= _positive(weights.sum(axis=0))
        beta, variances, df = np.nan_to_num(parts, nan=1).swapaxes(0, 1)
        variances = weights**2 * variances
        total = variances.sum(axis=0)
        return _Estimate((weights * beta).sum(axis=0), total, total**2 / (variances**2 / df).sum(0))

    def _pooled_counts(self, block: Block, everyone: VariantSums) -> Columns:
        if len(self._people) == len(self._rates):
            return _counts(everyone)
        return allele_columns(block.take(self._people).moments(), len(self._people), self.missing)


def _sums(regression: Regression, block: Block) -> VariantSums:
    return next(regression.sums(block))[1]


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _t_test(sums: VariantSums, column: int) -> _Estimate:
    beta, df = sums.gpv[:, column] / sums.gpg, _positive(sums.n - sums.rank - 1.0)
    residual = sums.vpv[:, column] - beta * sums.gpv[:, column]
    residual = np.where(residual > PRECISION * sums.vpv[:, column], residual, np.nan)
    return _Estimate(beta, residual / (df * sums.gpg), df)


def _columns(estimate: _Estimate, note: np.ndarray) -> Columns:
    beta, error = np.where(note == 0, [estimate.beta, np.sqrt(estimate.variance)], np.nan)
    log_p = neg_log10_t(beta / error, estimate.df)
    return {"beta": beta, "standard_error": error, "neg_log_10_p_value": log_p, "note": note}


def _counts(sums: VariantSums) -> Columns:
    return {
        "effect_allele_frequency": sums.frequency,
        "n": sums.n,
        "minor_allele_count": sums.minor_allele_count,
    }
