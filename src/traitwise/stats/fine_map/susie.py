"""The sum of single effects model, SuSiE (Wang et al. 2020, JRSS B 82:1273), on z-scores.

Each variant is scaled to unit length and the outcome to unit variance. The products of the variants
with the outcome are then their score statistics, and those with each other their correlations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from traitwise.kernels.single_effect import best_prior, evidence

MAX_ITERATIONS = 200
_SETTLED = 1e-3  # the gain in the evidence lower bound at which the fit stops
# Prior variances, as shares of the outcome's variance. These are susieR's too.
_FIRST_PRIOR, _LEAST_PRIOR, _LOG_PRIOR_RANGE = 0.2, 1e-9, (-30, 15)
_LEAST_RESIDUAL_VARIANCE = 1e-4
_NEGLIGIBLE_MEAN = 1e-9


class Problem(NamedTuple):
    z: np.ndarray
    times: Callable[[np.ndarray], np.ndarray]
    """The variants' correlation matrix times a vector. The matrix itself is never needed."""
    freedom: float
    """The outcome's sum of squares: the people less the rank of the covariates."""
    effects: int = 10
    estimate_variance: bool = True


@dataclass(frozen=True)
class SingleEffect:
    """One causal variant, of unknown place. All arrays are [variants]."""

    z: np.ndarray
    """Each variant's statistic once the other effects are removed."""
    shrinkage: float
    """The prior variance over itself plus the sampling variance. Zero for no effect."""

    @property
    def log_bayes_factors(self) -> np.ndarray:
        return (self.shrinkage * self.z**2 + np.log1p(-self.shrinkage)) / 2

    @property
    def log_bayes_factor(self) -> float:
        return float(evidence(*_summarised(self.z), self.shrinkage / (1 - self.shrinkage)))

    @property
    def probabilities(self) -> np.ndarray:
        return softmax(self.log_bayes_factors)

    def credible_set(self, coverage: float) -> np.ndarray:
        """The fewest variants that reach `coverage`, the likeliest first."""
        # Among variants in perfect LD, their order decides, and not rounding.
        factors = self.log_bayes_factors
        order = np.argsort(np.round(factors.max() - factors, 5), kind="stable")
        return order[: 1 + np.searchsorted(np.cumsum(self.probabilities[order]), coverage)]


@dataclass(frozen=True)
class Fit:
    effects: list[SingleEffect]
    """Only those that have a prior variance."""
    inclusion: np.ndarray
    """Each variant's posterior inclusion probability (PIP)."""
    converged: bool


def susie(problem: Problem) -> Fit:
    """Fit the single effects in turn, each to what the others leave, until none changes."""
    z, times, freedom, count, estimate_variance = problem
    count = min(count, len(z))
    priors, variance, bound = np.full(count, _FIRST_PRIOR * freedom), 1.0, -np.inf
    means, fitted = np.zeros((2, count, len(z)))
    found: dict[int, SingleEffect] = {}
    for _ in range(MAX_ITERATIONS):
        divergence = second_moments = 0.0
        nothing_left = False
        for i in range(count):
            if nothing_left and not priors[i]:
                continue
            left = (z - fitted.sum(axis=0) + fitted[i]) / np.sqrt(variance)
            prior = _best_prior(left, priors[i] / variance, freedom / variance)
            priors[i], nothing_left = prior * variance, not prior
            effect = found[i] = SingleEffect(left, min(prior / (1 + prior), 1 - 1e-15))
            mean = effect.probabilities * effect.shrinkage * left
            second = effect.shrinkage * (mean @ left + 1)
            divergence += mean @ left - second / 2 - effect.log_bayes_factor
            second_moments += variance * second
            means[i] = np.sqrt(variance) * mean * (np.abs(mean) > _NEGLIGIBLE_MEAN)
            fitted[i] = times(means[i]) if prior else 0
        explained = means.sum(axis=0) @ (2 * z - fitted.sum(axis=0)) + np.vdot(means, fitted)
        squares, n = freedom - explained + second_moments, freedom + 1
        previous, bound = bound, -(n * np.log(variance) + squares / variance) / 2 - divergence
        if converged := bound - previous < _SETTLED:
            break
        if estimate_variance:
            variance = max(squares / n, _LEAST_RESIDUAL_VARIANCE)
    kept = [found[i] for i in np.flatnonzero(priors > _LEAST_PRIOR * freedom).tolist()]
    excluded = np.prod([np.ones(len(z)), *(1 - effect.probabilities for effect in kept)], axis=0)
    return Fit(kept, 1 - excluded, bool(converged))


def _summarised(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half_squares = z**2 / 2
    mean = half_squares.sum() / len(z)
    variance = half_squares @ half_squares / len(z) - mean**2
    return half_squares, np.array([half_squares.max(), mean, variance])


def _best_prior(z: np.ndarray, current: float, unit: float) -> float:
    """The prior variance with the most evidence, in sampling variances; zero if none has any."""
    given = _summarised(z)
    tried = current, best_prior(*given, *np.log(unit) + _LOG_PRIOR_RANGE)
    most, best = max((evidence(*given, prior), prior) for prior in tried)
    return float(best) if most > 0 else 0.0
