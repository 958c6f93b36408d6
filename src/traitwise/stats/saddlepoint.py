"""Saddlepoint p-values of a score Σ g̃ᵢrᵢ, whose tails are not normal if few people decide it.

g̃ is a variant less its weighted regression on the covariates. The rᵢ are those of a binary trait
(Dey et al. 2017, AJHG 101:37), or draws from observed residuals (Bi et al. 2020, AJHG 107:222).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from traitwise.kernels import saddlepoint as loops
from traitwise.kernels.blocks import Block, HardCalls
from traitwise.kernels.carriers import carrier_counts, carriers
from traitwise.kernels.products import SPARSE_SHARE
from traitwise.kernels.saddlepoint import Projection, Terms
from traitwise.stats.pvalues import LN10, neg_log10_normal

NORMAL_WITHIN = 2.0
"""Up to this |z| the normal tail serves."""
_DENSE_BYTES = 16 << 20
_KNOTS = 255
_ATOMS = 2048
_REACH = 0.75


@dataclass(frozen=True)
class Saddlepoint:
    """The null distribution of one trait's scores. Make it with `binary` or `empirical`.

    `basis` [people, columns] spans the covariates and an intercept, and is well conditioned, as
    `covariate_basis(...).q` is. It is not copied, so traits can share one.
    """

    terms: Terms
    projection: Projection

    @classmethod
    def binary(cls, probabilities: np.ndarray, basis: np.ndarray) -> "Saddlepoint":
        """For Σ g̃(y - μ). `probabilities` [people] is μ: 0 or NaN for people who are left out."""
        mean = np.nan_to_num(probabilities)
        weights = mean * (1 - mean)
        terms = Terms(mean, np.empty((0, 0, 4)), np.empty((0, loops.ORDERS)), 1.0, _REACH)
        return cls(terms, _projection(basis, weights, (weights > 0) * 1.0, weights))

    @classmethod
    def empirical(
        cls,
        residuals: np.ndarray,
        basis: np.ndarray,
        weights: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> "Saddlepoint":
        """For Σ w g̃ e, with each √w e drawn from those of the person's group.

        All are [people]. `residuals` is e, NaN for people who are left out. `weights` are those of
        the regression, by default equal. `groups` are a few labels, by default one for everyone.
        """
        weights = np.where(np.isnan(residuals), 0.0, 1.0 if weights is None else weights)
        labels = np.zeros(len(weights)) if groups is None else groups
        kinds, scales = np.zeros((2, len(weights)))
        samples: list[tuple[np.ndarray, np.ndarray]] = []
        for label in np.unique(labels[weights > 0]):
            members = (labels == label) & (weights > 0)
            values = np.sqrt(weights[members]) * residuals[members]
            if (spread := values.std()) > 0:
                kinds[members], scales[members] = len(samples), np.sqrt(weights[members]) * spread
                samples.append(_atoms(values))
        extreme = max(np.abs(atoms).max() for atoms, _ in samples)
        unit = 4 / extreme
        tables = np.array([_tabulate(*sample, unit) for sample in samples])
        cumulants = np.array([_cumulants(*sample) for sample in samples])
        terms = Terms(kinds, tables, cumulants, unit, _REACH / extreme)
        return cls(terms, _projection(basis, weights, scales, scales**2))

    def neg_log10_p(self, z: np.ndarray, block: Block, beyond: float = NORMAL_WITHIN) -> np.ndarray:
        """Two-sided, for each variant's score over its standard deviation, `z` (NaN gives NaN).

        `block` holds the coded genotypes of the basis's people. It gives only the shape of the
        distribution, so `z` may come from a corrected variance, or leave missing calls out.
        Up to |z| = `beyond`, which should be at least 0.1, the tail is the normal one.
        """
        if block.n_samples != len(self.terms.kinds) or len(block) != len(z):
            raise ValueError("the block must have the basis's people, and a variant for each z")
        out = neg_log10_normal(z)
        rows = np.flatnonzero(np.isfinite(z) & (np.abs(z) > beyond))
        if not rows.size:
            return out
        block, z = block[rows], np.asarray(z[rows], np.float64)
        tails = np.full((len(z), 2, 2), np.nan)
        if isinstance(block, HardCalls):
            self._from_carriers(z, block, tails)
        rest = np.flatnonzero(np.isnan(tails[:, 0, 1]))
        step = max(1, _DENSE_BYTES // (4 * block.n_samples))
        # Only the shape of the distribution is at stake, so single precision will do.
        basis = self.projection.basis[: block.n_samples if rest.size else 0].astype(np.float32)
        for start in range(0, rest.size, step):
            part = rest[start : start + step]
            tails[part] = self._from_everyone(z[part], block[part], basis)
        log_tails = np.fmin(special.log_ndtr(-tails[..., 0]), tails[..., 1])
        out[rows] = np.maximum(-np.logaddexp(*log_tails.T) / LN10, 0)
        return out

    def _from_carriers(self, z: np.ndarray, block: HardCalls, tails: np.ndarray) -> None:
        rare = np.flatnonzero(carrier_counts(block)[0] < SPARSE_SHARE * block.n_samples)
        counts, people, values = carriers(block[rare])
        found = tails[rare]
        loops.carrier_tails(
            z[rare], np.cumsum(counts), people, values, self.projection, self.terms, found
        )
        tails[rare] = found

    def _from_everyone(self, z: np.ndarray, block: Block, basis: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(block.dense(np.float32))
        scratch, tails = np.empty_like(values), np.empty((len(z), 2, 2))
        loops.centre(values, self.projection.weights, scratch)
        slopes = scratch @ basis @ self.projection.inverse_gram
        values -= np.matmul(slopes.astype(np.float32), basis.T, out=scratch)
        loops.dense_tails(z, values, self.projection.scales, self.terms, tails)
        return tails


def _projection(
    basis: np.ndarray, weights: np.ndarray, scales: np.ndarray, variances: np.ndarray
) -> Projection:
    basis = np.require(basis, np.float64, ("C", "W"))
    gram = (basis.T * weights) @ basis
    inverse = np.ascontiguousarray(np.linalg.pinv(gram, 1e-12, hermitian=True))
    spread = gram if variances is weights else (basis.T * variances) @ basis
    return Projection(basis, weights, inverse, scales, variances, spread, int((weights > 0).sum()))


def _atoms(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised values and their probabilities, with near neighbours merged."""
    bins = ((values - values.min()) * (_ATOMS / np.ptp(values))).astype(np.int64)
    counts = np.bincount(bins)
    atoms = np.bincount(bins, values - values.mean())[counts > 0] / counts[counts > 0]
    shares = counts[counts > 0] / len(values)
    return atoms / np.sqrt(shares @ atoms**2), shares


def _tabulate(atoms: np.ndarray, shares: np.ndarray, unit: float) -> np.ndarray:
    x = np.linspace(-1, 1, _KNOTS + 2)[1:-1]
    u = unit * x / (1 - np.abs(x))
    halves = []
    # Measured from the atom that the tilt favours, nothing overflows or cancels, so single
    # precision will do. It is several times as fast.
    for own, edge in ((u[u <= 0], atoms[0]), (u[u > 0], atoms[-1])):
        gaps = (atoms - edge).astype(np.float32)
        tilted = np.exp(np.maximum(np.outer(own.astype(np.float32), gaps), -50))
        powers = (shares * np.vander(gaps, 3, increasing=True).T).astype(np.float32)
        total, first, second = (powers @ tilted.T).astype(np.float64)
        mean, variance = first / total, np.maximum(second / total - (first / total) ** 2, 0)
        halves.append(np.column_stack([own, own * edge + np.log(total), edge + mean, variance]))
    return np.vstack(halves)


def _cumulants(atoms: np.ndarray, shares: np.ndarray) -> list[float]:
    m3, m4, m5, m6 = shares @ np.vander(atoms, 7, increasing=True)[:, 3:]
    return [1.0, m3, m4 - 3, m5 - 10 * m3, m6 - 15 * m4 - 10 * m3**2 + 30]
