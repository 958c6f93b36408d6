"""Guards for a t-test whose estimate is, to first order, a sum Σ g̃ᵢrᵢ over a few groups of people.

The effect is left as it is. Its error is corrected if the terms rᵢ differ in spread, and its
p-value if they are not normal. The samples may be small, as those of a tissue are.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.spread import (
    DOUBT,
    equal_spread_p,
    fit_variances,
    has_limit,
    spread_guard,
    spread_ratio,
)
from traitwise.stats.guards.tails import Shape, TailGuard
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import LN10, neg_log10_normal, neg_log10_t

_PEOPLE_PER_COLUMN = 50
"""With fewer, a model of all the covariates would add more noise than it removes."""
_LEAST_PEOPLE = 20
_LEAST_RATIO = 1.05
CORRECTED = "standard errors were corrected by a model of the variance"


class Group:
    """The people in `rows`, and models of how something of theirs depends on their covariates."""

    def __init__(self, rows: np.ndarray, covariates: np.ndarray) -> None:
        self.rows, self._everyones = rows, covariates

    @property
    def covariates(self) -> np.ndarray:
        return np.asarray(self._everyones[self.rows])

    @cached_property
    def basis(self) -> np.ndarray:
        return covariate_basis(self.covariates).q

    @cached_property
    def _columns(self) -> np.ndarray:
        """Each covariate that varies, centred and of length one."""
        columns = self.covariates
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        columns -= columns.mean(axis=0)
        return np.asarray(columns / np.linalg.norm(columns, axis=0))

    @property
    def is_large(self) -> bool:
        return len(self.rows) >= _PEOPLE_PER_COLUMN * self.basis.shape[1]

    def relevant(self, values: np.ndarray, jointly: bool) -> np.ndarray | None:
        """A basis for a model of `values`, if they surely depend on any covariate.

        `jointly` is the verdict of a test of all the covariates, which a large group can follow.
        """
        columns = self._columns
        if not columns.size or (values == values[0]).all():
            return None
        centred = values - values.sum() / len(values)
        least = ndtri(DOUBT / (2 * columns.shape[1])) ** 2 * (centred @ centred) / len(values)
        clear = (centred @ columns) ** 2 > least
        if self.is_large:
            return self.basis if jointly or clear.any() else None
        return covariate_basis(columns[:, clear]).q if clear.any() else None

    def variances(self, residuals: np.ndarray) -> np.ndarray | None:
        """Each person's, with mean one, if they surely differ."""
        if len(self.rows) < _LEAST_PEOPLE:
            return None
        jointly = self.is_large and equal_spread_p(residuals, self.basis) < DOUBT
        chosen = self.relevant(np.abs(residuals), jointly)
        if chosen is None:
            return None
        variances = fit_variances(residuals, chosen)
        return variances if spread_ratio(variances) > _LEAST_RATIO else None


class Terms:
    """One test's rᵢ: `values` [people], of whom only the members of `groups` count.

    The test takes their variances to be `assumed`, by default equal within a group. `expected` is
    what they would be if the residuals' spread were equal, by default the same. `basis` gives that
    of `Saddlepoint`. If the `trait` is often at a limit, its tails need no test, which a small
    sample would often fail.
    """

    def __init__(
        self,
        values: np.ndarray,
        groups: Sequence[Group],
        basis: Callable[[], np.ndarray],
        assumed: np.ndarray | None = None,
        expected: np.ndarray | None = None,
        trait: np.ndarray | None = None,
    ) -> None:
        self.assumed, self.variances, self.labels = np.zeros((3, len(values)))
        self.values, self.spread, shapes = values, 1.0, []
        for label, group in enumerate(groups):
            rows, terms, n = group.rows, values[group.rows], len(group.rows)
            if n < 2 or (terms == terms[0]).all():
                continue
            given = np.full(n, terms @ terms / n) if assumed is None else assumed[rows]
            own = given if expected is None else expected[rows]
            scaled = terms / np.sqrt(own)
            if (factors := group.variances(scaled)) is not None:
                self.spread = max(self.spread, spread_ratio(factors))
                own = own * factors * (own.sum() / (own @ factors))
                scaled = terms / np.sqrt(own)
            self.assumed[rows], self.variances[rows], self.labels[rows] = given, own, label
            shapes += [Shape.of(scaled - scaled.sum() / n)] if n >= _LEAST_PEOPLE else []
        self.uneven = not (np.abs(self.variances - self.assumed) <= 1e-6 * self.assumed).all()
        self.tail: TailGuard | None = None
        tied = trait is not None and has_limit(trait[~np.isnan(trait)])
        if odd := [shape for shape in shapes if tied or not shape.is_normal]:
            worst = max(odd, key=lambda s: (s.skewness**2 + s.excess_kurtosis) / s.n)
            residuals = values / np.where(self.variances > 0, self.variances, np.nan)
            self.tail = TailGuard(residuals, basis(), self.variances, self.labels, worst)

    @property
    def acts(self) -> bool:
        return self.uneven or self.tail is not None

    def disable(self) -> None:
        """Leave the test as it is, whatever was found."""
        self.spread, self.uneven, self.tail = 1.0, False, None

    def guards(self, subject: str) -> Guards:
        found: Guards = [spread_guard(subject, self.spread, CORRECTED)] if self.spread > 1 else []
        return found + ([self.tail.record(subject)] if self.tail else [])

    def ratio(self, modelled: np.ndarray, assumed: np.ndarray) -> np.ndarray:
        """Σ g̃² `variances` over Σ g̃² `assumed`, from estimates of the two."""
        counted = self.assumed > 0
        each = self.variances[counted] / self.assumed[counted]
        quotient = modelled / np.where(assumed > 0, assumed, np.nan)
        return np.asarray(np.clip(np.nan_to_num(quotient, nan=1), each.min(), each.max()))

    def neg_log10_p(
        self,
        t: np.ndarray,
        df: np.ndarray | float,
        people: np.ndarray,
        block: Block,
        coding: str = "additive",
    ) -> np.ndarray:
        """Student's tail, plus as much as the saddlepoint's exceeds the normal one.

        The saddlepoint treats the residual variance as known, so alone it would be too cautious in
        a small sample. `people` is about how many decide each statistic.
        """
        log_p = neg_log10_t(t, df)
        if self.tail is None:
            return log_p
        z = t * np.sqrt((1 + 1 / df) / (1 + t * t / df))  # the score test of the same fit
        normal = neg_log10_normal(z)
        exact = self.tail.neg_log10_p(normal, z, people, block, coding)
        rows = np.flatnonzero(exact < normal)
        excess = np.log1p(-(10 ** (exact[rows] - normal[rows]))) - LN10 * exact[rows]
        log_p[rows] = -np.logaddexp(-LN10 * log_p[rows], excess) / LN10
        return log_p


def deciding_people(gpg: np.ndarray, mean: np.ndarray, coding: str = "additive") -> np.ndarray:
    """How many people a score rests on, by the skewness of genotypes with this mean.

    A symmetrical variant leaves a permuted score near normal whatever the residuals are.
    """
    lopsided = 1 - mean * (1 if coding == "additive" else 2)
    return np.asarray(gpg / np.maximum(lopsided**2, 0.01))
