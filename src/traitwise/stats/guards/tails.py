"""When few people decide a score and the residuals are not normal, neither is the score."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.record import Guard
from traitwise.stats.saddlepoint import Saddlepoint

CITATION = (
    "Bi W, Fritsche LG, Mukherjee B, Kim S, Lee S (2020). A fast and accurate method for "
    "genome-wide time-to-event data analysis and its application to UK Biobank. American Journal "
    "of Human Genetics 107:222-233."
)
ACTION = (
    "where a test rested on few people and the usual p-value was too small by over a fifth, it was "
    "replaced by a saddlepoint approximation (Bi et al. 2020)"
)
NORMAL_WITHIN = 2.5
TOLERATED = np.log10(1.2)
"""The normal tail stands unless it is too small by more than this."""
FURTHEST = 6.0
"""Beyond this |z| a variant is significant anyway, and is judged as if it were here."""


class Shape(NamedTuple):
    """Of a trait's residuals."""

    skewness: float
    excess_kurtosis: float
    n: int

    @classmethod
    def of(cls, residuals: np.ndarray) -> "Shape":
        n, squares = len(residuals), residuals * residuals
        centred = residuals - residuals.sum() / n
        variance = centred @ centred / n
        third, fourth = squares @ residuals / n, squares @ squares / n
        return cls(float(third / variance**1.5), float(fourth / variance**2 - 3), n)

    @property
    def is_normal(self) -> bool:
        """Jarque and Bera's test at about 0.001. Light tails do no harm, so they don't count."""
        return self.n * (self.skewness**2 + max(self.excess_kurtosis, 0) ** 2 / 4) / 6 < 16

    @property
    def is_skewed(self) -> bool:
        return self.n * self.skewness**2 / 6 > 16

    def matters(self, z: np.ndarray, people: np.ndarray | float) -> np.ndarray:
        """Whether the normal tail at `z` may be 10% too small, if so many `people` decide it.

        This is the first term of the Edgeworth series that the two tails don't cancel.
        """
        u = np.minimum(z * z, FURTHEST**2)
        excess = self.excess_kurtosis * u * (u - 3) / 24
        excess += self.skewness**2 * u * np.maximum(u * (u - 10) + 15, 0) / 72
        return np.asarray((u > NORMAL_WITHIN**2) & (excess > 0.1 * people))

    def __str__(self) -> str:
        return f"skewness {self.skewness:.2f}, excess kurtosis {self.excess_kurtosis:.2f}"


class TailGuard:
    """Saddlepoint p-values of an outcome's scores, where the normal tail is too small.

    `residuals` is [people], NaN for those left out. `basis`, `weights` and `groups` are those of
    `Saddlepoint.empirical`; with either of the last two, give the `shape` that matters most.
    """

    def __init__(
        self,
        residuals: np.ndarray,
        basis: np.ndarray,
        weights: np.ndarray | None = None,
        groups: np.ndarray | None = None,
        shape: Shape | None = None,
    ) -> None:
        self.shape = shape or Shape.of(residuals[~np.isnan(residuals)])
        self._data = residuals, basis, weights, groups

    @cached_property
    def _saddlepoint(self) -> Saddlepoint:
        return Saddlepoint.empirical(*self._data)

    def neg_log10_p(
        self,
        normal: np.ndarray,
        z: np.ndarray,
        people: np.ndarray | float,
        block: Block,
        coding: str = "additive",
    ) -> np.ndarray:
        """Correct `normal`, the -log10 p of the scores `z` of a block's rows.

        `people` is about how many decide each score: (Σ g̃²)² / Σ g̃⁴, or fewer.
        """
        rows = np.flatnonzero(self.shape.matters(z, people))
        if not rows.size:
            return normal
        exact, out = (
            self._saddlepoint.neg_log10_p(z[rows], block[rows].recode(coding)),
            normal.copy(),
        )
        out[rows] = np.where(exact < normal[rows] - TOLERATED, exact, normal[rows])
        return out

    def record(self, subject: str) -> Guard:
        reason = f"the residuals are not normal ({self.shape})"
        return Guard("Saddlepoint tail", subject, reason, ACTION, CITATION)
