"""What fine-mapping needs of a scan's model: statistics, and the LD that matches them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from traitwise.kernels.region import Region
from traitwise.stats.ld import Adjustment
from traitwise.stats.pvalues import cauchy_combine, neg_log10_normal, neg_log10_t

_COLLINEAR = 1e-6


class Scanned(NamedTuple):
    """The scan's own results for a region's variants. They carry its calibration and its units."""

    beta: np.ndarray
    standard_error: np.ndarray
    neg_log_10_p_value: np.ndarray

    @property
    def z(self) -> np.ndarray:
        return np.asarray(self.beta / self.standard_error)

    @classmethod
    def of(cls, table: Any) -> "Scanned":
        return cls(*(np.asarray(table[name]) for name in cls._fields))


class Effects(NamedTuple):
    """Of each lead, given the other leads. NaN where those determine it."""

    beta: np.ndarray
    standard_error: np.ndarray
    neg_log_10_p_value: np.ndarray


@dataclass(frozen=True)
class Statistics:
    """Arrays are [variants]. `z` is NaN for a variant that can't be tested."""

    z: np.ndarray
    errors: np.ndarray
    """The standard error of one allele's effect."""
    strata: list[tuple[Adjustment, np.ndarray]]
    """The correlation of `z` is the sum of D G'PG D over these, each a P and the diagonal of D."""
    freedom: float
    inflation: float = 1.0
    """The scan's variances over the plain ones, if it told them. `z` and `errors` allow for it."""

    def correlate(self, region: Region, vector: np.ndarray) -> np.ndarray:
        """The correlation matrix times `vector`."""
        total = np.zeros(len(vector))
        for adjustment, scale in self.strata:
            residuals = adjustment.project(region.times(scale * vector))
            total += scale * region.transposed_times(residuals)
        return total

    def correlations(
        self, region: Region, variants: np.ndarray, dtype: type = np.float64
    ) -> np.ndarray:
        """The correlation matrix of a few variants."""
        total = np.zeros((len(variants), len(variants)))
        for adjustment, scale in self.strata:
            gram = adjustment.gram(region.tiles(variants, dtype))
            total += gram * np.outer(scale[variants], scale[variants])
        return total


class LocalModel(ABC):
    """One trait's model on one chromosome. Its regions hold the coded genotypes of `people`."""

    people: np.ndarray
    """A mask over the scan's people."""
    coding: str = "additive"
    refits = False
    """Whether strong effects change the statistics' variance in a way that only `given` knows."""
    shortfall = 0.2
    """SuSiE's fit stands unless a set holds a causal variant this much less often than it says."""

    @abstractmethod
    def statistics(self, region: Region, scanned: Scanned | None) -> Statistics:
        """Each variant's test against the model without any variant."""

    def given(self, region: Region, first: Statistics, leads: np.ndarray) -> Statistics:
        """The `first` statistics, with their variance as it is once `leads` are in the model."""
        return first

    def joint(
        self,
        region: Region,
        statistics: Statistics,
        variants: np.ndarray,
        leads: np.ndarray,
        scanned: Scanned | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores and their correlations that make the likelihood of a few variants' effects."""
        return statistics.z[variants], statistics.correlations(region, variants, np.float32)

    @abstractmethod
    def effects(
        self, region: Region, statistics: Statistics, leads: np.ndarray, scanned: Scanned | None
    ) -> Effects: ...


class LinearModel(LocalModel):
    """A regression of `outcomes` [people, tests], which are NaN for people who are left out.

    Of several tests, the one with the strongest variant is mapped. As in O-INT, the first gives the
    effects, and their p-values are combined. They are score tests unless `t_tests` is set.
    """

    def __init__(
        self,
        outcomes: np.ndarray,
        covariates: np.ndarray,
        coding: str = "additive",
        t_tests: bool = False,
    ) -> None:
        self.people = ~np.isnan(outcomes[:, 0]) & ~np.isnan(covariates).any(axis=1)
        self.coding, self._t_tests, self._outcomes = coding, t_tests, outcomes[self.people]
        self._adjustment = Adjustment(np.ones(len(self._outcomes), bool), covariates[self.people])

    def statistics(self, region: Region, scanned: Scanned | None) -> Statistics:
        gpg, gpv, vpv = region.sums(partial(self._adjustment.products, self._outcomes))
        errors = np.sqrt(vpv / self._adjustment.freedom / gpg)
        z = gpv / gpg / errors
        best = np.nan_to_num(np.abs(z)).max(axis=0).argmax()
        inflation = _inflation(z[:, 0], None if self._t_tests else scanned)
        return Statistics(
            z[:, best] / np.sqrt(inflation),
            errors[:, best] * np.sqrt(inflation),
            [(self._adjustment, np.nan_to_num(gpg[:, 0] ** -0.5))],
            self._adjustment.freedom / inflation,
            inflation,
        )

    def effects(
        self, region: Region, statistics: Statistics, leads: np.ndarray, scanned: Scanned | None
    ) -> Effects:
        residuals = np.column_stack([self._adjustment.project(v) for v in self._outcomes.T])
        lengths, squares = statistics.strata[0][1][leads, None], np.sum(residuals**2, axis=0)
        scores = region.dense(leads).T @ residuals * lengths
        joint, spread = joint_fit(statistics.correlations(region, leads), scores)
        freedom = self._adjustment.freedom - len(leads)
        left = squares - np.sum(joint * scores, axis=0)
        if not self._t_tests:
            left, freedom = left + joint**2 / spread, freedom + 1
        errors = np.sqrt(spread * left / freedom)
        z = joint / errors
        beta = (z * errors * lengths)[:, 0]
        if scanned is not None and not self._t_tests:
            # Guards and the mixed model rescale a variant's effect and its error. Do as they did.
            alone = scores[:, 0] / np.sqrt(squares[0] / self._adjustment.freedom)
            wider = np.where(np.abs(alone) > 2, alone / scanned.z[leads], statistics.inflation**0.5)
            own_error = lengths[:, 0] * np.sqrt(squares[0] / self._adjustment.freedom) * wider
            beta, z = beta * scanned.standard_error[leads] / own_error, z / wider[:, None]
        log_p = neg_log10_t(z, freedom) if self._t_tests else neg_log10_normal(z)
        return Effects(beta, beta / z[:, 0], cauchy_combine(log_p, axis=1))


def _inflation(z: np.ndarray, scanned: Scanned | None) -> float:
    """The factor by which these χ² exceed the scan's. Only a mixed model has one to speak of."""
    if scanned is None:
        return 1.0
    both = (np.abs(z) > 0) & (np.abs(scanned.z) > 0)
    return float(np.median((z[both] / scanned.z[both]) ** 2)) if both.any() else 1.0


def joint_fit(correlations: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares: the coefficients [leads, columns], and their variances [leads, 1]."""
    inverse = np.linalg.pinv(correlations, _COLLINEAR, hermitian=True)
    estimable = np.diag(inverse @ correlations) > 1 - _COLLINEAR
    return inverse @ scores, np.where(estimable, np.diag(inverse), np.nan)[:, None]
