"""One SPRAY model in full: every coefficient, Sigma, and tests of several coefficients at once."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special

from traitwise.errors import InputError
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import LN10, neg_log10_chi2
from traitwise.stats.spray.basis import JointBasis, joint_basis
from traitwise.stats.spray.estimates import Inference
from traitwise.stats.spray.pairs import fit_pairs, project_outcomes, project_variants
from traitwise.stats.spray.traits import Floats

# The derivatives of Sigma in its three parameters: target variance, covariance, surrogate variance.
_DERIVATIVES = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]], dtype=np.float64)
_SEEN = ((True, True), (False, True), (True, False))  # by stratum: target, surrogate


@dataclass(frozen=True)
class Coefficients:
    """The target's intercept and coefficients, then the surrogate's; only those in `estimable`."""

    basis: JointBasis
    estimable: NDArray[np.bool_]
    estimates: Floats
    covariance: Floats  # with Kenward and Roger's adjustment, if that was asked for
    unadjusted: Floats
    slopes: Floats | None  # [3, p, p]: how `unadjusted` moves with Sigma; None for Wald tests
    sigma: Floats
    sigma_covariance: Floats  # [3, 3]

    def test(self, chosen: list[int]) -> tuple[float, float]:
        """The F statistic for these estimates all being zero, and its denominator's df.

        The df are infinite for the Wald test; otherwise see Kenward and Roger (1997), section 4.
        """
        block, size = np.ix_(chosen, chosen), len(chosen)
        errors = np.sqrt(np.diag(self.unadjusted)[chosen])
        scales, values = np.outer(errors, errors), self.estimates[chosen] / errors
        statistic = float(values @ np.linalg.solve(self.covariance[block] / scales, values)) / size
        if self.slopes is None:
            return statistic, np.inf
        slopes = self.slopes[:, chosen][:, :, chosen]
        moved = np.linalg.solve(self.unadjusted[block] / scales, slopes / scales)
        traces = np.trace(moved, axis1=1, axis2=2)
        a1 = traces @ self.sigma_covariance @ traces
        a2 = np.einsum("ij,iab,jba->", self.sigma_covariance, moved, moved)
        if size == 1:
            return statistic, float(2 / a2)
        b = (a1 + 6 * a2) / (2 * size)
        g = ((size + 1) * a1 - (size + 4) * a2) / ((size + 2) * a2)
        c1, c2, c3 = np.array([g, size - g, size + 2 - g]) / (3 * size + 2 * (1 - g))
        mean = 1 / (1 - a2 / size)
        variance = 2 / size * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (size + 2) / (size * variance / (2 * mean**2) - 1)
        return float(statistic * df / (mean * (df - 2))), float(df)


def null_sigma(
    basis: JointBasis, target: Floats, surrogate: Floats, inference: Inference
) -> Floats:
    """The residual covariance `[2, 2]` of a model without a variant."""
    nothing = project_variants(basis, np.zeros((1, len(target))))
    fit = fit_pairs(
        basis, nothing, project_outcomes(basis, target[None], surrogate[None]), inference
    )
    if np.isnan(fit.correlation[0]):
        raise InputError(
            "Among people with both traits, the target, the surrogate and the covariates determine "
            "one another, so the traits' covariance can't be estimated. The surrogate must be a "
            "measurement of its own: not a copy of the target or of a covariate (surrogate)."
        )
    variances = fit.target_variance[0], fit.surrogate_variance[0]
    covariance = fit.correlation[0] * np.sqrt(np.prod(variances))
    return np.array([[variances[0], covariance], [covariance, variances[1]]])


def _orthonormal_design(
    predictors: Floats, seen: NDArray[np.bool_]
) -> tuple[Floats, Floats, list[bool]]:
    """A basis (zero where unseen), the map from its coefficients to the columns', and which."""
    basis = covariate_basis(predictors[seen])
    design = np.column_stack([np.ones(seen.sum()), predictors[seen][:, basis.kept]])
    padded = np.zeros((len(seen), basis.rank))
    padded[seen] = basis.q
    estimable = [True, *np.isin(np.arange(predictors.shape[1]), basis.kept)]
    return padded, np.linalg.inv(np.triu(basis.q.T @ design)), estimable


def _padded_precisions(sigma: Floats) -> Floats:
    """Each stratum's precision matrix `[3, 2, 2]`, with zeros for the trait that it lacks."""
    precisions = np.zeros((3, 2, 2))
    for precision, seen in zip(precisions, _SEEN, strict=True):
        precision[np.ix_(seen, seen)] = np.linalg.inv(sigma[np.ix_(seen, seen)])
    return precisions


def fit_coefficients(
    traits: tuple[Floats, Floats], predictors: tuple[Floats, Floats], inference: Inference
) -> Coefficients:
    """Fit the target and the surrogate (`[n]`, NaN if unseen) on their predictors `[n, k]`."""
    from scipy.linalg import block_diag

    seen = [~np.isnan(trait) for trait in traits]
    basis = joint_basis(seen[0], seen[1], *predictors)
    sigma = null_sigma(basis, *traits, inference)
    designs, maps, estimable = zip(*map(_orthonormal_design, predictors, seen), strict=True)
    equation = np.repeat([0, 1], [design.shape[1] for design in designs])
    # Unit variances keep the information well conditioned whatever the traits' units.
    deviations = np.sqrt(np.diag(sigma))
    units = np.outer(deviations, deviations)
    outcomes, stacked = np.nan_to_num(np.column_stack(traits)) / deviations, np.hstack(designs)
    grams = np.array([stacked[rows].T @ stacked[rows] for rows in basis.strata])
    precisions = _padded_precisions(sigma / units)

    def weighted(matrices: Floats) -> Floats:
        """The sum over strata of a 2 x 2 matrix's Kronecker product with the Gram matrix."""
        return np.asarray((matrices[:, equation][:, :, equation] * grams).sum(axis=0))

    phi = np.linalg.inv(weighted(precisions))
    score = sum(
        (stacked[rows] * (outcomes[rows] @ precision)[:, equation]).sum(axis=0)
        for rows, precision in zip(basis.strata, precisions, strict=True)
    )
    scaled = precisions @ _DERIVATIVES[:, None]  # [parameter, stratum, 2, 2]
    information = np.einsum("c,icab,jcba->ij", basis.counts, scaled, scaled)
    p = np.array([weighted(matrices @ precisions) for matrices in scaled])
    extra = np.zeros((3, 3, *phi.shape))
    if inference == "kenward_roger":
        for i, j in product(range(3), repeat=2):
            q, through_mean = weighted(scaled[i] @ scaled[j] @ precisions), p[i] @ phi @ p[j]
            information[i, j] += np.trace(phi @ (through_mean - 2 * q))
            extra[i, j] = q - through_mean
    w = 2 * np.linalg.inv(information)
    back = block_diag(*maps) * deviations[equation]
    sigma_units = units[np.triu_indices(2)]
    slopes = back @ phi @ p @ phi @ back.T / sigma_units[:, None, None]
    return Coefficients(
        basis=basis,
        estimable=np.concatenate(estimable),
        estimates=back @ phi @ score,
        covariance=back @ (phi + 2 * phi @ np.tensordot(w, extra) @ phi) @ back.T,
        unadjusted=back @ phi @ back.T,
        slopes=slopes if inference == "kenward_roger" else None,
        sigma=sigma,
        sigma_covariance=w * np.outer(sigma_units, sigma_units),
    )


def neg_log10_f(statistic: float, numerator_df: int, denominator_df: float) -> float:
    """The upper tail of F, accurate below the smallest float. `denominator_df` may be infinite."""
    if np.isinf(denominator_df):
        return float(neg_log10_chi2(statistic * numerator_df, numerator_df))
    p = special.fdtrc(numerator_df, denominator_df, statistic)
    if not p < 1e-280:
        return float(0.0 - np.log10(p))
    # The incomplete beta function's series (DLMF 8.17.8), whose terms fall about as fast as x^i.
    a, b = denominator_df / 2, numerator_df / 2
    x = a / (a + b * statistic)
    steps = np.arange(int(200 / (1 - x)))
    series = 1 + np.cumprod(x * (a + b + steps) / (a + 1 + steps)).sum()
    log_p = a * np.log(x) + b * np.log1p(-x) + np.log(series / a) - special.betaln(a, b)
    return float(-log_p / LN10)
