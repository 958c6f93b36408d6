"""Who has the target: whether the covariates or the surrogate decide it, and how.

Arrays cover the people with the surrogate.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, expit

from traitwise.stats.binary.logistic import fit_logistic
from traitwise.stats.guards.spread import DOUBT
from traitwise.stats.guards.t_tests import Group
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.rank_normal import inverse_normal
from traitwise.stats.spray.traits import Floats

_LEAST_PEOPLE = 10
_STEEPNESS_PENALTY = 3e-3  # per person in the smaller group; keeps a hard cut-off's curve finite
_LEAST_RATE = 1e-4
_GRID, _PEOPLE_AT_ONCE = 128, 4096


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline. Its first term is the value itself."""

    knots: Floats

    @classmethod
    def of(cls, values: Floats, count: int) -> "Spline":
        return cls(np.unique(np.quantile(values, np.linspace(0.02, 0.98, count))))

    def __call__(self, values: Floats) -> Floats:
        """`[n]` to `[n, terms]`."""
        if len(self.knots) < 3:
            return values[:, None]
        cubes = np.maximum(values[:, None] - self.knots, 0) ** 3
        bends = (cubes[:, :-1] - cubes[:, -1:]) / (self.knots[-1] - self.knots[:-1])
        return np.column_stack([values, bends[:, :-1] - bends[:, -1:]])


@dataclass(frozen=True)
class Curve:
    """Person i with surrogate s is measured with log odds `offsets[i] + slopes[i] s + f(s)`."""

    offsets: Floats
    slopes: Floats
    spline: Spline
    coefficients: Floats

    def carried(self, scores: Floats, terms: Spline) -> Floats:
        """∫ Pr(measured | s) d terms(s), from 0 to each person's score: `[n, terms]`.

        However a variant moves the surrogate, it moves the mean of this in everyone as much as it
        moves `terms` in those measured, for each person's own chance of being measured.
        """
        edges = np.linspace(scores.min(), scores.max(), _GRID + 1)
        middles, steps = (edges[1:] + edges[:-1]) / 2, np.diff(terms(edges), axis=0)
        shared, parts = self.spline(middles) @ self.coefficients, []
        for start in range(0, len(scores), _PEOPLE_AT_ONCE):
            rows = slice(start, start + _PEOPLE_AT_ONCE), None
            rates = expit(self.offsets[rows] + self.slopes[rows] * middles + shared)
            passed = np.clip((scores[rows] - edges[:-1]) / (edges[1] - edges[0]), 0, 1)
            parts.append((rates * (passed - (middles < 0))) @ steps)
        return np.vstack(parts)


@dataclass(frozen=True)
class Selection:
    rates: Floats
    """Each person's chance of having the target, given their covariates."""
    basis: Floats
    """Of the covariates that decide it. If none does, only an intercept."""
    curve: Curve | None = None
    """Only if the surrogate decides it too."""
    fuller: tuple[Floats, Floats] | None = None
    """The rates and the design of the curve's model."""

    @classmethod
    def of(cls, measured: NDArray[np.bool_], people: Group) -> "Selection":
        """By the covariates alone, and by their squares where those matter."""
        rates, basis = np.full(len(measured), measured.mean()), people.basis[:, :1]
        if min(measured.sum(), (~measured).sum()) < _LEAST_PEOPLE:
            return cls(rates, basis)
        jointly = _adds(measured, rates, basis, people.basis)
        if (chosen := people.relevant(measured * 1.0, jointly)) is not None:
            rates, basis = _fit(measured, chosen[:, 1:], 1)[0], chosen
        squares = (people.covariates - people.covariates.mean(axis=0)) ** 2
        if people.is_large and _adds(measured, rates, basis, squares):
            basis = covariate_basis(np.hstack([people.basis[:, 1:], squares])).q
            rates = _fit(measured, basis[:, 1:], 1)[0]
        return cls(np.maximum(rates, _LEAST_RATE), basis)

    @property
    def acts(self) -> bool:
        return self.basis.shape[1] > 1 or self.curve is not None

    def given(self, measured: NDArray[np.bool_], people: Group, scores: Floats) -> "Selection":
        """With a curve, if the rank-normalised surrogate, `scores`, matters as well."""
        fewer = min(measured.sum(), (~measured).sum())
        spline, expected = Spline.of(scores, 5), people.basis @ (people.basis.T @ scores)
        # The product serves a design that picks both extremes of the adjusted surrogate.
        terms = np.column_stack([spline(scores), scores * expected])
        others = np.column_stack([self.basis[:, 1:], expected, expected**2])
        if fewer < _LEAST_PEOPLE or not _adds(measured, self.rates, self.basis, terms):
            return self
        pull = max(1, _STEEPNESS_PENALTY * fewer)
        design = np.hstack([terms, others])
        rates, (intercept, *rest) = _fit(measured, design, pull)
        own, (slope,), other = np.split(np.array(rest), [terms.shape[1] - 1, terms.shape[1]])
        curve = Curve(intercept + others @ other, slope * expected, spline, own)
        return replace(self, curve=curve, fuller=(rates, np.c_[self.basis[:, 0], design]))

    def misses(self, measured: NDArray[np.bool_], trait: Floats, tries: int) -> bool:
        """Whether another `trait`, NaN if unseen and one of `tries`, surely matters as well."""
        rates, design = self.fuller or (self.rates, self.basis)
        scores = np.nan_to_num(inverse_normal(trait))
        terms = np.column_stack([scores, scores**2])
        return _adds(measured, rates, covariate_basis(design[:, 1:]).q, terms, DOUBT / tries)


@dataclass(frozen=True)
class Borrowed:
    """The terms of the target's regression on the surrogate."""

    selection: Selection
    terms: Floats
    carried: Floats
    """A variant's effect on these, weighted by the rates, is that on `terms` in those measured."""
    target: Floats | None = None
    """`[n]`: the target that the terms describe, if it is not that of the marginal test."""

    @classmethod
    def evenly(cls, measured: NDArray[np.bool_], surrogate: Floats) -> "Borrowed":
        rates, ones = np.full(len(measured), measured.mean()), np.ones((len(measured), 1))
        return cls(Selection(rates, ones), surrogate[:, None], surrogate[:, None])


def _adds(
    measured: NDArray[np.bool_], rates: Floats, basis: Floats, terms: Floats, level: float = DOUBT
) -> bool:
    """The score test of `terms`, in the logistic model on `basis` that gave `rates`."""
    roots = np.sqrt(rates * (1 - rates) + _LEAST_RATE)[:, None]
    known = np.linalg.qr(roots * basis)[0]
    scaled = roots * terms / np.maximum(np.linalg.norm(roots * terms, axis=0), 1e-300)
    left = residualise(scaled, known)
    lengths, directions = np.linalg.eigh(left.T @ left)
    new = lengths > 1e-9
    scores = (measured - rates) / roots[:, 0] @ left @ directions[:, new]
    return bool(new.any() and chdtrc(new.sum(), np.sum(scores**2 / lengths[new])) < level)


def _fit(measured: NDArray[np.bool_], columns: Floats, pull: float) -> tuple[Floats, Floats]:
    """The rates, and the coefficients of an intercept and `columns`.

    Each direction gets one more person of either kind, `pull` standard deviations from the rest.
    """
    basis, n = covariate_basis(columns), len(measured)
    design, prior = basis.q * np.sqrt(n), pull * np.eye(basis.rank)[1:]
    cases = np.r_[measured, np.repeat([True, False], len(prior))]
    fit = fit_logistic(np.vstack([design, prior, prior]), cases, np.zeros(len(cases)))
    kept, coefficients = np.r_[0, basis.kept + 1], np.zeros(columns.shape[1] + 1)
    given = np.column_stack([np.ones(n), columns])[:, kept]
    coefficients[kept] = np.linalg.solve(design.T @ given, n * fit.coefficients)
    return expit(fit.log_odds[:n]), coefficients
