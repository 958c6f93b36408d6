"""Variants that move the surrogate far, when the surrogate decides who is measured.

The weighted fit is right to second order in a variant's effect on the surrogate. Where that is not
enough, people are compared at the same rank of the surrogate within their own genotype.
"""

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.spray_fit import COMPLETE
from traitwise.stats.linear import residualise
from traitwise.stats.spray.selection import Borrowed, Spline
from traitwise.stats.spray.strata import Strata
from traitwise.stats.spray.traits import Floats

_STRONG = 2.0
"""The effect on the surrogate, in standard deviations, times its z. The bias in z goes with it."""
_LEAST_Z = 4.0
_LEAST_CLASS = 30


class StrongEffects:
    """`target` covers the complete cases."""

    def __init__(self, strata: Strata, target: Floats, borrowed: Borrowed) -> None:
        self._rows, self._basis = strata.sides[1].rows, strata.sides[1].basis
        self._complete = strata.groups[COMPLETE].basis
        self._measured, self._rates = strata.measured, borrowed.selection.rates
        self._scores, self._knots = borrowed.terms[:, 0], borrowed.terms.shape[1] + 1
        self._target = target

    def refit(self, beta: Floats, effects: Floats, z: Floats, block: Block, coding: str) -> None:
        """Change `beta` where the surrogate's standardised `effects` and their `z` are large."""
        # The refit takes over gradually, so that variants in LD keep consistent effects.
        shares = np.minimum(np.minimum(effects * z / _STRONG, (z / _LEAST_Z) ** 2) - 1, 1)
        for row in np.flatnonzero((shares > 0) & np.isfinite(beta)):
            own = block[row : row + 1].take(self._rows).recode(coding)
            beta[row] += shares[row] * (self._effect(own.dense()[0]) - beta[row])

    def _effect(self, genotypes: Floats) -> float:
        called = ~np.isnan(genotypes)
        centred = np.where(called, genotypes - genotypes[called].mean(), 0)
        adjusted = residualise(centred, self._basis)
        shifted = self._scores - centred * (adjusted @ self._scores) / (adjusted @ adjusted)
        matched = self._matched(shifted, np.rint(genotypes))[self._measured]
        design = np.column_stack(
            [centred[self._measured], Spline.of(matched, self._knots)(matched)]
        )
        design = residualise(design, self._complete)
        return float(np.linalg.lstsq(design, self._target, rcond=None)[0][0])

    def _matched(self, values: Floats, classes: Floats) -> Floats:
        """Give each genotype class the quantiles of all people with its mix of covariates."""
        order, out, basis = np.argsort(values), values.copy(), self._basis
        for members in (classes == count for count in range(3)):
            if members.sum() >= _LEAST_CLASS:
                alike = (self._rates * np.maximum(basis @ (members @ basis), 0))[order]
                own = order[members[order]]
                out[own] = np.interp(_ranks(self._rates[own]), _ranks(alike), values[order])
        return out


def _ranks(weights: Floats) -> Floats:
    return np.asarray((np.cumsum(weights) - weights / 2) / weights.sum())
