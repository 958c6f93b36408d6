"""Tests of a set of variants: weighted burden, the omnibus score test and SKAT.

SKAT is from Wu et al. 2011, Am J Hum Genet 89:82; the canonical correlations and the ATR analogue
are from Yajnik and Boehnke 2020, Genet Epidemiol 44:579. Missing calls count as the variant's mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import lgamma
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block, HardCalls
from traitwise.kernels.carriers import carrier_counts, carriers
from traitwise.kernels.products import Products, products
from traitwise.stats.chi2_mixture import mixture_neg_log10_p
from traitwise.stats.mixed.absorption import VariantFactors
from traitwise.stats.pvalues import neg_log10_chi2

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_SET_VARIANTS = 5000
NO_VARIANTS, TOO_RARE, TOO_LARGE = "no_variants", "too_rare", "too_many_variants"
COLLINEAR = "collinear_with_covariates"
FLAT_BURDEN, SATURATED = "constant_burden", "saturated_omnibus"

TOLERANCE = 1e-8
_SPARSE_SHARE = 0.05
_DENSE_CELLS = 2**22
_NAN = float("nan")


@dataclass(frozen=True)
class SetResult:
    """One set and one trait. What could not be computed is NaN, and `note` says why."""

    n_variants: int = 0
    minor_allele_count: float = 0.0
    burden_beta: float = _NAN
    burden_standard_error: float = _NAN
    burden_neg_log_10_p_value: float = _NAN
    burden_covariate_r2: float = _NAN
    omnibus_chisq: float = _NAN
    omnibus_df: int = 0
    omnibus_neg_log_10_p_value: float = _NAN
    atr_omnibus_chisq: float = _NAN
    skat_q: float = _NAN
    skat_neg_log_10_p_value: float = _NAN
    canonical_r2: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Squared canonical correlations with the covariates, ascending: one per rank of the set."""
    note: str = ""


@dataclass(frozen=True)
class SetNull:
    """The null model of traits that share their samples."""

    panel: np.ndarray
    """[samples, rank + traits]: an orthonormal basis, then residuals scaled to σ² = 1."""
    rank: int
    deviations: np.ndarray
    by_variant: VariantFactors | None = None

    @classmethod
    def fit(
        cls,
        basis: np.ndarray,
        residuals: np.ndarray,
        factors: np.ndarray | float = 1,
        by_variant: VariantFactors | None = None,
    ) -> "SetNull":
        """`factors` is what relatedness multiplies each trait's score variances by."""
        deviations = np.sqrt(factors * (residuals**2).sum(axis=0) / (len(basis) - basis.shape[1]))
        return cls(
            np.hstack([basis, residuals / deviations]), basis.shape[1], deviations, by_variant
        )


def beta_weights(maf: np.ndarray, shape: tuple[float, float]) -> np.ndarray:
    """The beta density at each minor allele frequency."""
    a, b = shape
    return np.exp(lgamma(a + b) - lgamma(a) - lgamma(b)) * maf ** (a - 1) * (1 - maf) ** (b - 1)


def associate_set(
    null: SetNull,
    block: Block,
    weights: np.ndarray | None = None,
    shape: tuple[float, float] = (1.0, 25.0),
    min_mac: float = 0.0,
) -> list[SetResult]:
    """One result per trait. `weights` apply to minor alleles; by default the `shape` density."""
    sums = products(block, null.panel)
    used = usable_variants(sums, weights, shape, min_mac)
    if isinstance(used, SetResult):
        return [used] * len(null.deviations)
    gram = centred_gram(block[used.rows], used.mean)
    cross = sums.centred()[1]
    if own := null.by_variant:
        cross = np.hstack([cross, products(block, own.panel).centred()[1][:, own.rank :]])
    return _tests(null, gram, cross[used.rows], used.weights, float(used.counts.sum()))


class UsableVariants(NamedTuple):
    rows: np.ndarray
    mean: np.ndarray
    counts: np.ndarray
    """Of minor alleles."""
    weights: np.ndarray
    """Of effect alleles."""


def usable_variants(
    sums: Products, weights: np.ndarray | None, shape: tuple[float, float], min_mac: float
) -> UsableVariants | SetResult:
    """Those that vary and have a weight; or else the result of a set that can't be tested."""
    varies = sums.centred()[0] > TOLERANCE * np.maximum(sums.squares, 1)
    if weights is not None:
        varies &= weights != 0
    mean = sums.mean[varies]
    minor = np.minimum(mean, 2 - mean)
    counts = minor * sums.called[varies]
    if not len(minor) or counts.sum() < min_mac - TOLERANCE:
        note = TOO_RARE if len(minor) else NO_VARIANTS
        return SetResult(len(minor), float(counts.sum()), note=note)
    weights = beta_weights(minor / 2, shape) if weights is None else weights[varies]
    return UsableVariants(varies, mean, counts, np.where(mean > 1, -weights, weights))


def _tests(
    null: SetNull, gram: np.ndarray, cross: np.ndarray, weights: np.ndarray, count: float
) -> list[SetResult]:
    """`cross` has the products with the panel, and then with any axes of a mixed model."""
    explained, scores, absorbed = np.hsplit(cross, [null.rank, null.panel.shape[1]])
    r_squared, rotated = _canonical_scores(gram, explained, scores)
    free = 1 - r_squared > TOLERANCE
    if not free.any():
        result = SetResult(len(gram), count, canonical_r2=r_squared, note=COLLINEAR)
        return [result] * len(null.deviations)
    saturated = free.sum() >= len(null.panel) - null.rank
    omnibus = (rotated[free] ** 2 / (1 - r_squared[free, None])).sum(axis=0)
    adjusted = gram - explained @ explained.T
    plain = weights @ adjusted @ weights
    flat = plain <= TOLERANCE * (weights**2 @ np.diag(gram))
    if null.by_variant:
        adjusted = (adjusted - absorbed @ absorbed.T) / null.by_variant.left
        lost, turned = _canonical_scores(gram, np.hstack([explained, absorbed]), scores)
        omnibus = null.by_variant.left * (turned[free] ** 2 / (1 - lost[free, None])).sum(axis=0)
    omnibus = np.where(saturated, np.nan, omnibus)

    plain, spread = (np.nan, np.nan) if flat else (plain, weights @ adjusted @ weights)
    burden = weights @ scores / spread

    eigenvalues = np.linalg.eigvalsh(weights[:, None] * adjusted * weights)
    eigenvalues = eigenvalues[eigenvalues > 1e-12 * eigenvalues[-1]]
    skat = weights**2 @ scores**2
    return [
        SetResult(
            n_variants=len(gram),
            minor_allele_count=count,
            burden_beta=float(burden[trait] * deviation),
            burden_standard_error=float(deviation / np.sqrt(spread)),
            burden_neg_log_10_p_value=float(neg_log10_chi2(burden[trait] ** 2 * spread, 1)),
            burden_covariate_r2=float(np.clip(1 - plain / (weights @ gram @ weights), 0, 1)),
            omnibus_chisq=float(omnibus[trait]),
            omnibus_df=int(free.sum()),
            omnibus_neg_log_10_p_value=float(neg_log10_chi2(omnibus[trait], int(free.sum()))),
            atr_omnibus_chisq=float((rotated[:, trait] ** 2).sum()),
            skat_q=float(skat[trait]),
            skat_neg_log_10_p_value=mixture_neg_log10_p(skat[trait], eigenvalues),
            canonical_r2=r_squared,
            note=";".join([FLAT_BURDEN] * int(flat) + [SATURATED] * int(saturated)),
        )
        for trait, deviation in enumerate(null.deviations)
    ]


def _canonical_scores(
    gram: np.ndarray, explained: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The R² of the set's canonical variates, ascending, and the traits' products with them."""
    # On the correlation scale, a singleton beside a common variant doesn't look like rounding.
    scale = np.diag(gram) ** -0.5
    values, vectors = np.linalg.eigh(scale[:, None] * gram * scale)
    kept = values > TOLERANCE * values[-1]
    whitener = (vectors[:, kept] * values[kept] ** -0.5).T * scale
    rotation, correlations, _ = np.linalg.svd(whitener @ explained)
    r_squared = np.zeros(len(whitener))
    r_squared[: len(correlations)] = np.minimum(correlations**2, 1)
    return r_squared[::-1], (rotation.T @ (whitener @ scores))[::-1]


def centred_gram(block: Block, mean: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """G'WG of mean-filled, centred genotypes, without holding them all as floats."""
    weights = np.ones(block.n_samples) if weights is None else weights
    if (matrix := _carriers(block, mean)) is not None:
        shift, totals = mean - _common(mean), matrix @ weights
        weighted = matrix.copy()
        weighted.data *= weights[matrix.indices]
        correction = np.outer(shift, totals - weights.sum() * shift / 2)
        return (weighted @ matrix.T).toarray() - correction - correction.T
    gram = np.zeros((len(block), len(block)))
    for people, tile in _centred_tiles(block, mean):
        tile *= np.sqrt(weights[people])
        gram += tile @ tile.T
    return gram


def combine(block: Block, mean: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """`coefficients` [sums, variants] times mean-filled genotypes less their common homozygotes."""
    rows = np.flatnonzero(coefficients.any(axis=0))
    block, mean, coefficients = block[rows], mean[rows], coefficients[:, rows]
    if (matrix := _carriers(block, mean)) is not None:
        return (matrix.T @ coefficients.T).T
    shift = (mean - _common(mean))[:, None]
    return np.hstack([coefficients @ (tile + shift) for _, tile in _centred_tiles(block, mean)])


def _common(mean: np.ndarray) -> np.ndarray:
    return 2.0 * (mean > 1)


def _centred_tiles(block: Block, mean: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    width = max(_DENSE_CELLS // len(block), 1)
    for start in range(0, block.n_samples, width):
        people = np.arange(start, min(start + width, block.n_samples))
        tile = block.take(people).dense() - mean[:, None]
        tile[np.isnan(tile)] = 0
        yield people, tile


def _carriers(block: Block, mean: np.ndarray) -> "csr_array | None":
    """Mean-filled genotypes less their common homozygotes, if those are most of the calls."""
    from scipy.sparse import csr_array

    if not isinstance(block, HardCalls):
        return None
    if carrier_counts(block)[0].mean() >= _SPARSE_SHARE * block.n_samples:
        return None
    counts, samples, values = carriers(block)
    values = np.where(np.isnan(values), np.repeat(mean - _common(mean), counts), values)
    return csr_array((values, samples, np.r_[0, np.cumsum(counts)]), (len(block), block.n_samples))
