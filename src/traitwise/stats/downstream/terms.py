"""t-tests of single terms added to a regression, each in the samples that have it.

Ren (dissertation), sections 3.4.4 and 3.4.6.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from traitwise.stats.downstream.guards import TermGuard
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.tails import NORMAL_WITHIN
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.pvalues import neg_log10_t

COLLINEAR = 1e-9
"""A term is redundant if the others leave less than this share of its sum of squares."""
_PLAIN_SPREAD = 5.0


class TermTest(NamedTuple):
    beta: float
    standard_error: float
    neg_log_10_p_value: float
    n: int
    note: str = ""


def untested(n: int, note: str) -> TermTest:
    return TermTest(np.nan, np.nan, np.nan, n, note)


class BaseModel:
    """A complete trait [n] on an intercept and complete covariates [n, k], to add terms to."""

    def __init__(self, trait: np.ndarray, covariates: np.ndarray, as_published: bool) -> None:
        self.q = covariate_basis(covariates).q
        self.residuals = residualise(trait, self.q)
        self.least_squares = 1e-20 * float(np.sum((trait - trait.mean()) ** 2))
        exact = self.residuals @ self.residuals <= self.least_squares
        self.guard = None if as_published or exact else TermGuard(self.residuals, self.q)

    def guards(self, subject: str) -> Guards:
        """Those that have acted on any term so far."""
        acted = sorted(self.guard.acted, key=str) if self.guard else []
        return [replace(guard, subject=subject) for guard in acted]

    def test(self, term: np.ndarray, others: np.ndarray, *drivers: np.ndarray) -> TermTest:
        """Test `term` [n], made of `drivers`, beside `others` [n, t], where it is not NaN."""
        usual = self._t_test(term, others)
        if not self.guard or usual.note:
            return usual
        notable = abs(usual.beta) > NORMAL_WITHIN * usual.standard_error
        sizes = np.abs(term if usual.n == len(term) else np.nan_to_num(term))
        if not (notable or self.guard.spread_z(sizes) > _PLAIN_SPREAD):
            return usual
        guarded = self.guard.test(term, others, np.column_stack(drivers))
        return TermTest(*guarded, usual.n) if guarded else usual

    def _t_test(self, term: np.ndarray, others: np.ndarray) -> TermTest:
        seen = ~np.isnan(term)
        n = int(seen.sum())
        added = np.where(seen[:, None], np.column_stack([others, term, self.residuals]), 0)
        norms = np.linalg.norm(added, axis=0)
        added /= np.where(norms > 0, norms, 1)
        # Taking the absent rows out of the basis is far cheaper than a new basis per term.
        absent, cross = self.q[~seen], self.q.T @ added
        own = np.eye(self.q.shape[1]) - absent.T @ absent
        gram = np.block([[own, cross], [cross.T, added.T @ added]])
        values, vectors = np.linalg.eigh(gram[:-2, :-2])
        used = values > 0.1 * COLLINEAR
        explained = vectors[:, used].T @ gram[:-2, -2:] / np.sqrt(values[used, None])
        (tt, ty), (_, yy) = gram[-2:, -2:] - explained.T @ explained
        df = n - int(used.sum()) - 1
        if df < 1:
            return untested(n, "too_few_samples")
        if tt < COLLINEAR:
            return untested(n, "collinear")
        left = yy - ty**2 / tt
        if left < 1e-13 or norms[-1] ** 2 <= self.least_squares:
            return untested(n, "exact_fit")
        beta, error = np.array([ty / tt, np.sqrt(left / df / tt)]) * norms[-1] / norms[-2]
        return TermTest(beta, error, float(neg_log10_t(beta / error, df)), n)


def centred(values: np.ndarray) -> np.ndarray | None:
    """Less the mean of those that aren't NaN; None if they don't vary."""
    seen = values[~np.isnan(values)]
    return values - seen.mean() if seen.size and np.ptp(seen) > 0 else None


def count(values: np.ndarray) -> int:
    return int(np.sum(~np.isnan(values)))


class ColumnTests:
    """The slope of y ~ x, and the square's coefficient in y ~ x + x²."""

    names = ("linear", "quadratic")

    def __init__(
        self, trait: np.ndarray, covariates: np.ndarray, as_published: bool = False
    ) -> None:
        self.base = BaseModel(trait, covariates, as_published)

    def __call__(self, column: np.ndarray) -> list[TermTest]:
        x = centred(column)
        if x is None:
            return [untested(count(column), "no_variation")] * 2
        return [self.base.test(x, np.empty((x.size, 0)), x), self.base.test(x * x, x[:, None], x)]


class ScoreInteractionTests:
    """The coefficient of S·E in y ~ X + S + E + S·E + S·C + E·C (equation 3.3).

    C, the `interacting` covariates, is part of X. Centring S, E and C leaves that coefficient as
    it is, and keeps the products well conditioned.
    """

    names = ("interaction",)

    def __init__(
        self,
        trait: np.ndarray,
        covariates: np.ndarray,
        score: np.ndarray,
        interacting: np.ndarray,
        as_published: bool = False,
    ) -> None:
        self.score = score - score.mean() if np.ptp(score) > 0 else np.zeros(score.size)
        self.partners = covariate_basis(interacting).q
        base = np.column_stack([covariates, interacting, self.score[:, None] * self.partners])
        self.base = BaseModel(trait, base, as_published)

    def __call__(self, column: np.ndarray) -> list[TermTest]:
        environment = centred(column)
        if environment is None or not self.score.any():
            return [untested(count(column), "no_variation")]
        others = environment[:, None] * self.partners
        return [self.base.test(self.score * environment, others, self.score, environment)]


def term_table(
    tests: ColumnTests | ScoreInteractionTests, names: list, results: list[list[TermTest]]
) -> dict[str, np.ndarray]:
    """A row per column and test, with Bonferroni's verdict among the columns of each test."""
    rows = [test for result in results for test in result]
    table = {"column": np.repeat(names, len(tests.names)), "test": np.tile(tests.names, len(names))}
    table |= {name: np.array([getattr(r, name) for r in rows]) for name in TermTest._fields}
    by_test = table["neg_log_10_p_value"].reshape(len(names), -1)
    table["significant"] = passes_bonferroni(by_test).ravel()
    table["note"] = table.pop("note")
    return table


def passes_bonferroni(neg_log10_p: np.ndarray, level: float = 0.05) -> np.ndarray:
    """Along the first axis. Only tests that were made count."""
    tests = np.maximum(np.sum(~np.isnan(neg_log10_p), axis=0), 1)
    return neg_log10_p >= np.log10(tests / level)
