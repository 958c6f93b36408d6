"""Maximise the SPRAY likelihood of many variants: a closed-form start, then Newton steps in rho."""

import math

import numpy as np

from traitwise.kernels.jit import kernel
from traitwise.kernels.spray_likelihood import (
    CURVE,
    DF_SHARED,
    DF_SURROGATE,
    DF_TARGET,
    N_COMPLETE,
    N_SURROGATE,
    N_TARGET,
    SLOPE,
    VALUE,
    Floats,
    effect_covariance,
    fill_forms,
    kenward_roger,
    log_determinant_derivatives,
    mixed_block,
    multiply,
    profile_derivatives,
    residual_determinant_derivatives,
    trace_of_product,
    variant_block,
)

FITTED, NO_VARIATION, NOT_CONVERGED = range(3)
# Strata of `grams`, and the parts of a vector's coordinates (see `Geometry.coordinates`).
COMPLETE, SURROGATE_ONLY, TARGET_ONLY = range(3)
COVARIATE, OVERLAP, RESIDUAL, CANONICAL = range(4)
N_OUTPUTS = 10

_MAX_STEPS = 60
_TOLERANCE = 1e-8  # on Fisher's z of the correlation
_MAX_Z = 7.0  # a correlation of 0.999998: beyond it the traits are the same
_NEGLIGIBLE = 1e-9  # share of a sum of squares that is only rounding


@kernel
def _fill_products(
    grams: Floats,
    variant: Floats,
    traits: Floats,
    cosines: Floats,
    base: Floats,
    pairs: Floats,
) -> None:
    """Write the inner products that `fill_forms` reads; pair 0 is the shared group."""
    for i in range(4):
        left = variant if i < 2 else traits
        for j in range(i, 4):
            right = variant if j < 2 else traits
            row, column, a, b = max(i - 1, 0), max(j - 1, 0), i % 2, j % 2
            shared = grams[COMPLETE, row, column]
            for p in range(left.shape[2]):
                shared -= left[a, OVERLAP, p] * right[b, OVERLAP, p]
            pairs[i, j, 0] = shared
            if a == b:
                total = grams[COMPLETE, row, column] + grams[TARGET_ONLY - a, row, column]
                for p in range(left.shape[2]):
                    total -= left[a, COVARIATE, p] * right[b, COVARIATE, p]
            else:
                total = shared
                for p in range(left.shape[2]):
                    total += left[a, RESIDUAL, p] * right[b, RESIDUAL, p]
            base[i, j] = total
            for p in range(1, cosines.size):
                product = left[a, CANONICAL, p - 1] * right[b, CANONICAL, p - 1]
                pairs[i, j, p] = product if a == b else product * cosines[p]


@kernel
def _bnls_correlation(
    base: Floats, pairs: Floats, in_surrogate: bool, n_surrogate: float, n_conditional: float
) -> float:
    """Fisher's z of the correlation from two regressions, or NaN if the traits are collinear.

    The surrogate is regressed in everyone, and the target on the surrogate in complete cases.
    That is the maximum when only the target is missing (BNLS), and a close start otherwise.
    """
    tt, ts, ss = pairs[2, 2, 0], pairs[2, 3, 0], pairs[3, 3, 0]
    if pairs[0, 0, 0] > _NEGLIGIBLE * (1.0 + base[0, 0]):
        gt, gs, gg = pairs[0, 2, 0], pairs[0, 3, 0], pairs[0, 0, 0]
        tt, ts, ss = tt - gt * gt / gg, ts - gt * gs / gg, ss - gs * gs / gg
    if not (tt > _NEGLIGIBLE * base[2, 2] and ss > _NEGLIGIBLE * base[3, 3]):
        return math.nan
    unexplained = tt - ts * ts / ss
    if not unexplained > _NEGLIGIBLE * tt:
        return math.nan
    squares = base[3, 3] - (base[1, 3] ** 2 / base[1, 1] if in_surrogate else 0.0)
    return math.asinh(ts / ss * math.sqrt(squares / n_surrogate * n_conditional / unexplained))


@kernel
def _maximise(
    base: Floats,
    pairs: Floats,
    cosines: Floats,
    sizes: Floats,
    in_target: bool,
    in_surrogate: bool,
    restricted: bool,
    weights: Floats,
    forms: Floats,
) -> tuple[float, float, float, int]:
    """Return rho (NaN on failure), both scales and the Newton steps taken; `forms` is at rho."""
    if restricted:
        n_target, n_surrogate = sizes[DF_TARGET] - in_target, sizes[DF_SURROGATE] - in_surrogate
        n_conditional = sizes[DF_SHARED] - in_target
    else:
        n_target, n_surrogate = sizes[N_TARGET], sizes[N_SURROGATE]
        n_conditional = sizes[N_COMPLETE]
    z = _bnls_correlation(base, pairs, in_surrogate, n_surrogate, n_conditional)
    low, high = -math.inf, math.inf
    for steps in range(_MAX_STEPS):
        if not abs(z) < _MAX_Z:
            break
        rho = math.tanh(z)
        fill_forms(rho, base, pairs, cosines, weights, forms)
        phi = effect_covariance(forms, in_target, in_surrogate)
        slope, curve, a, b = profile_derivatives(forms, phi, n_target, n_surrogate)
        if restricted:
            first, second = residual_determinant_derivatives(rho, cosines, sizes[DF_SHARED])
            change = multiply(phi, variant_block(forms, SLOPE))
            slope += first + change[0] + change[3]
            curve += second + trace_of_product(phi, variant_block(forms, CURVE))
            curve -= trace_of_product(change, change)
        else:
            first, second = log_determinant_derivatives(rho, 1.0)
            slope += sizes[N_COMPLETE] * first
            curve += sizes[N_COMPLETE] * second
        if not math.isfinite(slope):
            break
        curve = curve * (1.0 - rho * rho) - 2.0 * rho * slope  # in z, on the scale of `slope`
        step = -slope / curve if curve > 0.0 else -math.copysign(0.5, slope)
        low, high = (low, z) if slope > 0.0 else (z, high)
        if abs(step) < _TOLERANCE or high - low < _TOLERANCE:
            return rho, a, b, steps
        z += min(max(step, -0.5), 0.5)
        if not low < z < high:
            z = (low + high) / 2
    return math.nan, math.nan, math.nan, 0


@kernel
def fit_variants(
    grams: Floats,
    variants: Floats,
    traits: Floats,
    all_cosines: Floats,
    all_sizes: Floats,
    restricted: bool,
    min_shared: int,
    out: Floats,
    status: "np.ndarray[tuple[int], np.dtype[np.uint8]]",
) -> None:
    """Fit every variant by REML with Kenward-Roger errors if `restricted`, else by plain ML.

    `grams[v, stratum, 3, 3]` holds the upper triangle of the Gram matrix of (variant, target,
    surrogate); `variants` and `traits` are `[v, equation, part, width]`. `traits`, `all_cosines`
    and `all_sizes` may have a single row for all variants. `out[N_OUTPUTS, v]` follows the fields
    of `SprayEstimates`. A variant without variation is left out of the model, not skipped: its
    variances and correlation are the null model's.
    """
    width = all_cosines.shape[1]
    base, pairs = np.empty((4, 4)), np.empty((4, 4, width))
    weights, forms = np.empty((3, width)), np.empty((4, 4, 4))
    for v in range(grams.shape[0]):
        cosines, sizes = all_cosines[v % len(all_cosines)], all_sizes[v % len(all_sizes)]
        _fill_products(grams[v], variants[v], traits[v % len(traits)], cosines, base, pairs)
        squares = 1.0 + grams[v, COMPLETE, 0, 0]
        in_target = base[0, 0] > _NEGLIGIBLE * (squares + grams[v, TARGET_ONLY, 0, 0])
        in_surrogate = base[1, 1] > _NEGLIGIBLE * (squares + grams[v, SURROGATE_ONLY, 0, 0])
        for field in range(N_OUTPUTS):
            out[field, v] = math.nan
        status[v] = NOT_CONVERGED if in_target else NO_VARIATION
        if sizes[DF_SHARED] < min_shared:
            continue
        rho, a, b, steps = _maximise(
            base, pairs, cosines, sizes, in_target, in_surrogate, restricted, weights, forms
        )
        if math.isnan(rho):
            continue
        phi = effect_covariance(forms, in_target, in_surrogate)
        if restricted:
            var_t, df_t, var_s, df_s = kenward_roger(rho, forms, phi, cosines, sizes)
        else:
            var_t, df_t, var_s, df_s = phi[0], math.inf, phi[3], math.inf
        if in_target and not (var_t > 0.0 and df_t > 0.0):
            continue
        out[6, v], out[7, v], out[8, v], out[9, v] = rho, 1.0 / (a * a), 1.0 / (b * b), steps
        if not in_target:
            continue
        status[v] = FITTED
        effects = multiply(phi, mixed_block(forms, VALUE))
        out[0, v] = effects[0] + effects[1] * b / a
        out[1, v], out[2, v] = math.sqrt(var_t) / a, df_t
        if in_surrogate and var_s > 0.0 and df_s > 0.0:
            out[3, v] = effects[2] * a / b + effects[3]
            out[4, v], out[5, v] = math.sqrt(var_s) / b, df_s
