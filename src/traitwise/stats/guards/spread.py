"""The model of the residual variance: its logarithm is linear in some predictors (Harvey 1976).

`q` is an orthonormal basis of the predictors, [people, columns], whose first column is the
intercept, as `covariate_basis` makes it. `residuals` is [people], with nothing missing.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from traitwise.stats.guards.record import Guard

CITATION = (
    "Harvey AC (1976). Estimating regression models with multiplicative heteroscedasticity. "
    "Econometrica 44:461-465."
)
SCALED = "each person's residual was divided by their modelled standard deviation"
_CORRECTED = "wherever that biased a variant's standard error, a model of the variance corrected it"
DOUBT = 1e-3
"""The spread counts as equal unless its test has a p-value below this."""
_LEAST_VARIANCE = 0.02
"""Of the median variance. People whom the covariates fit exactly must not get all the weight."""


def capped_squares(residuals: np.ndarray) -> np.ndarray:
    """Uncapped, a few outliers would hide how the spread of the rest differs."""
    squares, top = residuals**2, int(0.995 * (len(residuals) - 1))
    return np.asarray(np.minimum(squares, np.partition(squares, top)[top]))


def _trend(residuals: np.ndarray, q: np.ndarray) -> tuple[float, float]:
    """The p-value of equal variances (Koenker 1981), and roughly their SD over their mean."""
    squares = capped_squares(residuals)
    mean = squares.sum() / len(q)
    squares -= mean
    variance = squares @ squares / len(q)
    if q.shape[1] < 2 or variance <= (1e-9 * mean) ** 2:
        return 1.0, 0.0
    slopes = (squares @ q)[1:]
    p = chdtrc(len(slopes), slopes @ slopes / variance)
    return float(p), float(np.sqrt(slopes @ slopes / len(q)) / mean)


def equal_spread_p(residuals: np.ndarray, q: np.ndarray) -> float:
    return _trend(residuals, q)[0]


def fit_variances(residuals: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Each person's variance, by maximum likelihood, relative to the mean of all."""
    squares = residuals**2 / np.mean(residuals**2) + _LEAST_VARIANCE / 20
    logs, ratios, loss = np.zeros(len(q)), squares, squares.sum()
    for iteration in range(100):
        slopes = (ratios - 1) @ q
        # Fisher's scoring needs no Hessian, and nearly always settles in a few steps.
        step = q @ (slopes if iteration < 8 else np.linalg.solve((q.T * ratios) @ q, slopes))
        size = max(step.max(), -step.min())
        moved = logs + step * min(1, 4 / max(size, 1))
        while True:
            ratios = squares * np.exp(-moved)
            reached = moved.sum() + ratios.sum()
            if size <= 1e-3 or not reached > loss:
                break
            moved, size = (logs + moved) / 2, size / 2
        logs, loss = moved, reached
        if size < 1e-3:
            break
    variances = np.exp(logs)
    if variances.min() < _LEAST_VARIANCE * variances.max():
        variances = np.maximum(variances, _LEAST_VARIANCE * np.median(variances))
    return np.asarray(variances / variances.mean())


def spread_ratio(variances: np.ndarray) -> float:
    """The standard deviation of the people with a wide spread over that of those with a narrow."""
    low, high = np.quantile(variances, [0.025, 0.975])
    return float(np.sqrt(high / low))


def differs_clearly(residuals: np.ndarray, q: np.ndarray) -> bool:
    """Whether the spread differs beyond doubt, and by enough that scaling people gains power."""
    p, variation = _trend(residuals, q)
    return p < 1e-4 and variation > 0.2


def has_limit(values: np.ndarray) -> bool:
    """Whether a tenth of the people or more are tied at one end, as at a limit of detection.

    People near it have a narrow spread because they have little to tell, so scaling costs power.
    """
    ends = values.min(), values.max()
    return any(10 * np.count_nonzero(values == end) >= len(values) for end in ends)


class Spread(NamedTuple):
    """An outcome's unequal spread, and one of two remedies."""

    scaled: bool
    """Whether residuals are multiplied by `weights`. If not, standard errors are corrected."""
    weights: np.ndarray
    """[people], with mean one: the inverse standard deviations if `scaled`, else the variances."""
    gram: np.ndarray
    """Q'WQ."""
    ratio: float

    @property
    def variation(self) -> float:
        return float(self.weights.std())

    def record(self, subject: str) -> Guard:
        return spread_guard(subject, self.ratio, SCALED if self.scaled else _CORRECTED)


def spread_guard(subject: str, ratio: float, action: str) -> Guard:
    reason = f"the residuals' standard deviation varies {ratio:.1f}-fold with the covariates"
    return Guard("Unequal spread", subject, reason, f"{action} (Harvey 1976)", CITATION)


def find_spread(residuals: np.ndarray, q: np.ndarray, scaled: bool) -> Spread | None:
    """None if there is no sign of one, unless the caller has decided to scale."""
    if not scaled and equal_spread_p(residuals, q) > DOUBT:
        return None
    variances = fit_variances(residuals, q)
    weights = variances**-0.5 if scaled else variances
    weights = weights / weights.mean()
    return Spread(scaled, weights, (q.T * weights) @ q, spread_ratio(variances))
