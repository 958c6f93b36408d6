"""Weights that turn many candidates into one surrogate (McCaw's dissertation, chapter 3).

Candidates are residualised on covariates and scaled within each set of people, so a training study
may use other units and codes than the cohort. Their linear, square and pairwise terms are then
standardised and weighted: by the first principal component, or by an elastic net.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.spray.traits import Floats

MIXINGS = (0.0, 0.5, 1.0)
PENALTIES = np.logspace(0, -4, 13)  # for a standardised target
FOLDS = 10

_CHUNK = 4096


def scaled_residuals(values: Floats, covariates: Floats, names: list[str]) -> Floats:
    """Each column of `[n, m]` less its fit on `[n, k]`, with variance 1; NaN stays NaN."""
    out = np.full(values.shape, np.nan)
    covered = ~np.isnan(covariates).any(axis=1)
    for column, name in enumerate(names):
        seen = covered & ~np.isnan(values[:, column])
        observed = values[seen, column]
        if observed.size == 0 or np.ptp(observed) == 0:
            raise InputError(
                f"{name!r} is constant or missing in all the people used for the synthetic "
                "surrogate. Check the column, or leave it out."
            )
        centred = observed - observed.mean()
        residual = residualise(centred, covariate_basis(covariates[seen]).q)
        if residual.std() < 1e-6 * centred.std():
            raise InputError(
                f"The covariates determine {name!r}, which leaves nothing for a synthetic "
                "surrogate. A predictor is a covariate or a candidate, never both."
            )
        out[seen, column] = residual / residual.std()
    return out


@dataclass(frozen=True)
class SurrogateWeights:
    """The surrogate is the sum of `coefficient * (term - centre) / scale`.

    A term that needs a missing candidate takes its centre, so the target plays no part in filling.
    """

    factors: NDArray[np.intp]  # [terms, 2] candidates multiplied; -1 stands for the number one
    centre: Floats
    scale: Floats  # infinite for a constant term
    coefficient: Floats

    def term_names(self, candidates: list[str]) -> list[str]:
        return [" * ".join(candidates[i] for i in pair if i >= 0) for pair in self.factors]

    def standardised(self, residuals: Floats) -> Iterator[Floats]:
        """The terms of a few thousand people at a time."""
        for terms in _terms(residuals, self.factors):
            yield np.nan_to_num((terms - self.centre) / self.scale, copy=False)

    def predict(self, residuals: Floats) -> Floats:
        """The surrogate; NaN for someone who has no candidate at all."""
        values = np.concatenate([part @ self.coefficient for part in self.standardised(residuals)])
        return np.where(np.isnan(residuals).all(axis=1), np.nan, values)


def _terms(residuals: Floats, factors: NDArray[np.intp]) -> Iterator[Floats]:
    for start in range(0, len(residuals), _CHUNK):
        part = np.pad(residuals[start : start + _CHUNK], ((0, 0), (0, 1)), constant_values=1.0)
        yield part[:, factors[:, 0]] * part[:, factors[:, 1]]


def _unweighted(residuals: Floats, degree: int) -> SurrogateWeights:
    candidates = range(residuals.shape[1])
    products = combinations_with_replacement(candidates, 2) if degree == 2 else ()
    factors = np.array([*((i, -1) for i in candidates), *products])
    count, total, squares = sum(
        np.stack([(~np.isnan(terms)).sum(0), np.nansum(terms, 0), np.nansum(terms**2, 0)])
        for terms in _terms(residuals, factors)
    )  # type: ignore[misc]
    centre = total / np.maximum(count, 1)
    variance = squares / np.maximum(count, 1) - centre**2
    scale = np.sqrt(np.where(variance > 1e-10, variance, np.inf))
    return SurrogateWeights(factors, centre, scale, np.zeros(len(factors)))


def first_component(residuals: Floats, degree: int) -> tuple[SurrogateWeights, float]:
    """Unsupervised weights for `scaled_residuals`, and the share of variance that they explain."""
    weights = _unweighted(residuals, degree)
    variances, vectors = np.linalg.eigh(sum(t.T @ t for t in weights.standardised(residuals)))
    leading = vectors[:, -1] * np.sign(vectors[np.abs(vectors[:, -1]).argmax(), -1])
    return replace(weights, coefficient=leading), float(variances[-1] / variances.sum())


@dataclass(frozen=True)
class Tuning:
    """The elastic net's best setting and its cross-validated R²."""

    mixing: float
    penalty: float
    r_squared: float


def _gram(weights: SurrogateWeights, residuals: Floats, target: Floats) -> Floats:
    """The Gram matrix of [1, terms, target], which is all that fitting and scoring need."""
    gram = np.zeros((len(weights.factors) + 2,) * 2)
    for index, terms in enumerate(weights.standardised(residuals)):
        outcome = target[index * _CHUNK : (index + 1) * _CHUNK]
        rows = np.column_stack([np.ones(len(terms)), terms, outcome])
        gram += rows.T @ rows
    return gram


def _paths(gram: Floats) -> Floats:
    """Intercept and coefficients at every setting: `[1 + terms, mixings * penalties]`."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import enet_path

    means = gram[0, 1:] / gram[0, 0]
    covariance = gram[1:, 1:] / gram[0, 0] - np.outer(means, means)
    # A square root of the covariance is a tiny data set with the same objective as the real one.
    variances, vectors = np.linalg.eigh(covariance)
    data = (vectors * np.sqrt(np.maximum(variances, 0) * len(variances))).T
    terms, target = np.asfortranarray(data[:, :-1]), data[:, -1].copy()
    # Coordinate descent is unreliable without an L1 part, and ridge has a closed form.
    variances, vectors = np.linalg.eigh(covariance[:-1, :-1])
    rotated = vectors.T @ covariance[:-1, -1]
    paths = [vectors @ (rotated[:, None] / (variances[:, None] + PENALTIES))]
    # Checking such small arrays would take longer than fitting them.
    known = {"precompute": terms.T @ terms, "Xy": target @ terms, "check_input": False}
    with warnings.catch_warnings():
        # Cross-validation scores the coefficients as they are, converged or not.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for mixing in MIXINGS[1:]:
            path = enet_path(terms, target, l1_ratio=mixing, alphas=PENALTIES, tol=1e-6, **known)
            paths.append(path[1])
    slopes = np.hstack(paths)
    return np.vstack([means[-1] - means[:-1] @ slopes, slopes])


def elastic_net(
    residuals: Floats, target: Floats, degree: int, repeats: int, random: np.random.Generator
) -> tuple[SurrogateWeights, Tuning]:
    """Supervised weights, tuned by repeated cross-validation, from `scaled_residuals` of both."""
    weights = _unweighted(residuals, degree)
    whole = _gram(weights, residuals, target)
    errors = np.zeros(len(MIXINGS) * len(PENALTIES))
    for _ in range(repeats):
        for rows in np.array_split(random.permutation(len(target)), FOLDS):
            fold = _gram(weights, residuals[rows], target[rows])
            contrast = np.vstack([_paths(whole - fold), -np.ones(len(errors))])
            errors += (contrast * (fold @ contrast)).sum(axis=0)
    slopes = _paths(whole)[1:]
    best = int(np.where(slopes.any(axis=0), errors, np.inf).argmin())  # a constant is no surrogate
    mixing, penalty = divmod(best, len(PENALTIES))
    r_squared = 1 - errors[best] / (repeats * len(target) * target.var())
    tuning = Tuning(MIXINGS[mixing], float(PENALTIES[penalty]), float(r_squared))
    return replace(weights, coefficient=slopes[:, best]), tuning
