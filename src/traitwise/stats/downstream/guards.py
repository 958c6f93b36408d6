"""Guards of a product's or a square's t-test, which a few extreme people often decide."""

import numpy as np

from traitwise.kernels.blocks import Dosages
from traitwise.stats.guards import spread
from traitwise.stats.guards.record import Guard
from traitwise.stats.guards.sandwich import own_variances, term_sandwich
from traitwise.stats.guards.tails import NORMAL_WITHIN, Shape, TailGuard
from traitwise.stats.pvalues import neg_log10_t

_NEGLIGIBLE = 0.05
_ROUNDING = 1e-10
_LEAST_CLASS = 20
_WEIGHTED = Guard(
    "Unequal spread",
    "",
    "the residuals' spread varies with what is tested",
    "those tests weighted people by a model of the variance (Harvey 1976), with a sandwich (HC3) "
    "standard error where that was the larger",
    spread.CITATION,
)


class TermGuard:
    """For a trait's `residuals` [people] on the orthonormal basis `q`."""

    def __init__(self, residuals: np.ndarray, q: np.ndarray) -> None:
        self._residuals, self._q = residuals, np.ascontiguousarray(q.T)
        self._leverage = np.einsum("ij,ij->i", q, q)
        self.tail = TailGuard(residuals, q[:, :1])
        squares = spread.capped_squares(residuals)
        self._squares = (squares - squares.mean()) / (squares.std() or 1)
        self._by_covariates = np.empty((0, len(q)))
        if spread.equal_spread_p(residuals, q) < spread.DOUBT:
            self._by_covariates = np.log(spread.fit_variances(residuals, q))[None]
        self.acted: set[Guard] = set()
        """Their subjects are left blank."""

    def spread_z(self, values: np.ndarray) -> float:
        """By how many standard errors the residuals' size goes with `values` [people]."""
        variation = values @ values - values.sum() ** 2 / len(values)
        return float(abs(values @ self._squares) / np.sqrt(variation)) if variation > 0 else 0.0

    def test(
        self,
        term: np.ndarray,
        others: np.ndarray,
        drivers: np.ndarray,
        witness: np.ndarray | None = None,
    ) -> tuple[float, float, float] | None:
        """The effect, its standard error and -log10 p; None if the usual ones stand.

        `term` is NaN for people who are left out. `drivers` are the variables that it is made of.
        `witness` is the basis of another such variable. If that one changes the spread of what
        this term leaves, the drivers are taken to as well, without a test of their own.
        """
        everyone = not np.isnan(term).any()
        seen = slice(None) if everyone else ~np.isnan(term)
        own = np.vstack([others.T, term, self._residuals])[:, seen]
        q, predictors = self._q[:, seen], self._predictors(drivers[seen].T, seen)
        fit = _Fit(own, q, self._leverage) if everyone else _Fit.weighted(own, q, 1.0)
        suspect = witness is not None and spread.equal_spread_p(fit.left, witness) < spread.DOUBT
        variances = _variances(fit, predictors, suspect)
        if variances is not None:
            fit = _Fit.weighted(own, q, 1 / np.sqrt(variances))
            robust = term_sandwich(fit.term, own_variances(fit.left, fit.leverage))
            fit.variance = max(fit.variance, robust)
            self.acted.add(_WEIGHTED)
        error = float(np.sqrt(fit.variance / fit.size))
        t = np.array([fit.beta / error])
        people = fit.size**2 / np.sum(np.square(fit.term**2))
        # The variance of the few who decide the test rests on as few, and on the model.
        log_p = usual = neg_log10_t(t, fit.df if variances is None else min(2 * people, fit.df))
        if abs(t[0]) > NORMAL_WITHIN and not Shape.of(fit.left).is_normal:
            same = variances is None and everyone and fit.null.var() > 0.9 * self._residuals.var()
            tail = self.tail if same else TailGuard(fit.null, np.ones((len(fit.null), 1)))
            # The saddlepoint draws from `null`, so its statistic is scaled by that spread. An
            # outlier who decides the term is not in `left`, and can put t beyond every draw.
            z = np.sign(t) * min(abs(t[0]), abs(fit.beta) * np.sqrt(fit.size) / fit.null.std())
            log_p = tail.neg_log10_p(usual, z, people, Dosages(fit.term[None]))
        if log_p[0] != usual[0]:
            self.acted.add(self.tail.record(""))
        elif variances is None:
            return None
        return fit.beta, error, float(log_p[0])

    def _predictors(self, drivers: np.ndarray, seen: np.ndarray | slice) -> np.ndarray:
        """An orthonormal basis for the model of the variance: [people, columns]."""
        centred = np.ascontiguousarray(drivers) - drivers.mean(axis=1, keepdims=True)
        # The arcsinh makes the model a power law in the tails, where an exponential would explode.
        tamed = np.arcsinh(centred / centred.std(axis=1, keepdims=True))
        rows = np.vstack([tamed, tamed**2, self._by_covariates[:, seen]])
        sizes, n = _lengths(rows), rows.shape[1]
        rows -= rows.mean(axis=1, keepdims=True)
        return np.vstack([np.full(n, n**-0.5), _orthonormal(rows, sizes)]).T


def _variances(fit: "_Fit", predictors: np.ndarray, suspect: bool) -> np.ndarray | None:
    """Each person's, if they differ in a way that biases this term's standard error."""
    if not suspect and spread.equal_spread_p(fit.left, predictors) > spread.DOUBT:
        return None
    variances = spread.fit_variances(fit.left / np.sqrt(1.001 - fit.leverage), predictors)
    # The model can fit a lone homozygote's small residual, and would then rest the test on them.
    rank = min(_LEAST_CLASS, len(variances) // 10)
    variances = np.maximum(variances, np.partition(variances, rank)[rank])
    biased = abs(term_sandwich(fit.term, variances) - 1) > _NEGLIGIBLE
    return variances if suspect or biased else None


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _orthonormal(rows: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    """Rows that span `rows`, but for directions that are only rounding beside their `sizes`."""
    scales = np.ones(len(rows)) / np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(scales[:, None] * (rows @ rows.T) * scales)
    used = values > _ROUNDING
    return np.asarray((vectors[:, used] / np.sqrt(values[used])).T * scales @ rows)


class _Fit:
    """The regression of the last row of `own` on the one before, beside the rest and `q`.

    Each row has a value per person. Those of `q` are orthonormal, and give people `leverage`.
    """

    def __init__(self, own: np.ndarray, q: np.ndarray, leverage: np.ndarray) -> None:
        rest = own - (own @ q.T) @ q
        others = _orthonormal(rest[:-2], _lengths(own[:-2]))
        self.term, self.null = rest[-2:] - np.dot(rest[-2:] @ others.T, others)
        self.df = max(q.shape[1] - len(q) - len(others) - 1, 1)
        self.size = float(self.term @ self.term)
        self.beta = float(self.term @ self.null) / self.size
        self.left = self.null - self.beta * self.term
        self.variance = float(self.left @ self.left) / self.df
        self.leverage = leverage + np.einsum("ij,ij->j", others, others) + self.term**2 / self.size

    @classmethod
    def weighted(cls, own: np.ndarray, q: np.ndarray, roots: np.ndarray | float) -> "_Fit":
        """With each person multiplied by `roots`. `q` may have lost people."""
        q = _orthonormal(roots * q, 1.0)
        return cls(roots * own, q, np.einsum("ij,ij->j", q, q))
