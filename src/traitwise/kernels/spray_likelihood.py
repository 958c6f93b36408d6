"""The bivariate normal likelihood of one variant, as a function of the correlation alone.

Once the covariates are projected out and both traits are scaled to unit variance, the data have
covariance V = I + rho K, where K couples the two residuals of a complete case. In the canonical
coordinates of `stats.spray.geometry`, K is a list of independent pairs with cosines c: one large
"shared" group with c = 1 and at most one further pair per covariate. Every quadratic form in
V^-1 is then a short sum, and the two variances and two effects have closed forms given rho.

Four vectors are indexed throughout: 0 the variant in the target's equation, 1 the variant in the
surrogate's, 2 the target, 3 the surrogate. So `index % 2` is the equation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.jit import kernel

Floats = NDArray[np.float64]
Matrix2 = tuple[float, float, float, float]  # row by row

# Layers of `forms`: the forms in V^-1, their derivatives in rho, and those in K (I - rho²K²)^-1.
VALUE, SLOPE, CURVE, COUPLING = range(4)
# Columns of `sizes`: people with each trait and with both, then the same less the covariates' rank.
N_TARGET, N_SURROGATE, N_COMPLETE, DF_TARGET, DF_SURROGATE, DF_SHARED = range(6)


@kernel
def multiply(a: Matrix2, b: Matrix2) -> Matrix2:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@kernel
def trace_of_product(a: Matrix2, b: Matrix2) -> float:
    return a[0] * b[0] + a[1] * b[2] + a[2] * b[1] + a[3] * b[3]


@kernel
def variant_block(forms: Floats, layer: int) -> Matrix2:
    return forms[layer, 0, 0], forms[layer, 0, 1], forms[layer, 1, 0], forms[layer, 1, 1]


@kernel
def fill_forms(
    rho: float, base: Floats, pairs: Floats, cosines: Floats, weights: Floats, forms: Floats
) -> None:
    """Write the four vectors' quadratic forms at `rho` into `forms[layer, 4, 4]`.

    `base[i, j]` is the plain inner product, over complete cases if i and j are of different
    equations. `pairs[i, j, :]` holds each canonical pair's share of it, times its squared cosine.
    """
    for p in range(cosines.size):
        coupled = (cosines[p] * rho) ** 2
        inflation = 1.0 / (1.0 - coupled)
        weights[0, p] = rho * rho * inflation
        weights[1, p] = 2.0 * rho * inflation * inflation
        weights[2, p] = 2.0 * inflation * inflation * (1.0 + 4.0 * coupled * inflation)
    for i in range(4):
        for j in range(i, 4):
            value, slope, curve = base[i, j], 0.0, 0.0
            for p in range(cosines.size):
                value += weights[0, p] * pairs[i, j, p]
                slope += weights[1, p] * pairs[i, j, p]
                curve += weights[2, p] * pairs[i, j, p]
            if (i + j) % 2:
                forms[COUPLING, i, j] = forms[COUPLING, j, i] = value
                value, slope, curve = -rho * value, -value - rho * slope, -2 * slope - rho * curve
            forms[VALUE, i, j] = forms[VALUE, j, i] = value
            forms[SLOPE, i, j] = forms[SLOPE, j, i] = slope
            forms[CURVE, i, j] = forms[CURVE, j, i] = curve


@kernel
def log_determinant_derivatives(rho: float, cosine: float) -> tuple[float, float]:
    """First and second derivative of log(1 - (cosine rho)²), one pair's share of log |V|."""
    coupled = (cosine * rho) ** 2
    ratio = cosine * cosine / (1.0 - coupled)
    return -2.0 * rho * ratio, -2.0 * ratio * (1.0 + coupled) / (1.0 - coupled)


@kernel
def residual_determinant_derivatives(
    rho: float, cosines: Floats, n_shared: float
) -> tuple[float, float]:
    """Derivatives of log |V| in the residual space; `cosines[0]` stands for `n_shared` pairs."""
    slope, curve = log_determinant_derivatives(rho, 1.0)
    slope, curve = n_shared * slope, n_shared * curve
    for p in range(1, cosines.size):
        first, second = log_determinant_derivatives(rho, cosines[p])
        slope += first
        curve += second
    return slope, curve


@kernel
def effect_covariance(forms: Floats, in_target: bool, in_surrogate: bool) -> Matrix2:
    """Invert the two effects' information, leaving out an effect that isn't estimable."""
    first, cross, _, second = variant_block(forms, VALUE)
    if in_target and in_surrogate:
        scale = 1.0 / (first * second - cross * cross)
        return second * scale, -cross * scale, -cross * scale, first * scale
    return 1.0 / first if in_target else 0.0, 0.0, 0.0, 1.0 / second if in_surrogate else 0.0


@kernel
def _transpose(a: Matrix2) -> Matrix2:
    return a[0], a[2], a[1], a[3]


@kernel
def _subtract(a: Matrix2, b: Matrix2) -> Matrix2:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@kernel
def mixed_block(forms: Floats, layer: int) -> Matrix2:
    """Rows: the variant in each equation. Columns: the two traits."""
    return forms[layer, 0, 2], forms[layer, 0, 3], forms[layer, 1, 2], forms[layer, 1, 3]


@kernel
def _residual_forms(forms: Floats, layer: int, effects: Matrix2) -> tuple[Matrix2, Matrix2]:
    """One layer's forms of the residuals: with each other, and with the variant."""
    traits = forms[layer, 2, 2], forms[layer, 2, 3], forms[layer, 3, 2], forms[layer, 3, 3]
    mixed = mixed_block(forms, layer)
    leftover = _subtract(mixed, multiply(variant_block(forms, layer), effects))
    explained = multiply(_transpose(mixed), effects)
    return _subtract(
        _subtract(traits, explained), multiply(_transpose(effects), leftover)
    ), leftover


@kernel
def _best_scales(squares: Matrix2, n_target: float, n_surrogate: float) -> tuple[float, float]:
    """The reciprocal standard deviations that maximise the likelihood: a quadratic's root."""
    r = squares[1] / math.sqrt(squares[0] * squares[3])
    linear = r * (n_target + n_surrogate)
    root = math.sqrt(linear * linear + 4.0 * (1.0 - r * r) * n_target * n_surrogate)
    if r >= 0.0:
        product = 2.0 * n_target * n_surrogate / (linear + root)
    else:
        product = (root - linear) / (2.0 * (1.0 - r * r))
    return (
        math.sqrt((n_target - r * product) / squares[0]),
        math.sqrt((n_surrogate - r * product) / squares[3]),
    )


@kernel
def profile_derivatives(
    forms: Floats, phi: Matrix2, n_target: float, n_surrogate: float
) -> tuple[float, float, float, float]:
    """Slope and curvature in rho of -2 log likelihood, less its determinants, and both scales.

    The effects and the scales (reciprocal standard deviations) are at their best for this rho.
    """
    effects = multiply(phi, mixed_block(forms, VALUE))
    q, _ = _residual_forms(forms, VALUE, effects)
    dq, leftover = _residual_forms(forms, SLOPE, effects)
    ddq, _ = _residual_forms(forms, CURVE, effects)
    refitted = multiply(_transpose(leftover), multiply(phi, leftover))
    a, b = _best_scales(q, n_target, n_surrogate)
    scales = a * a, a * b, a * b, b * b
    slope = trace_of_product(scales, dq)
    curve = trace_of_product(scales, ddq) - 2.0 * trace_of_product(scales, refitted)
    # The scales follow rho, which flattens the curve by a Schur complement in (log a, log b).
    h_ab = 2.0 * a * b * q[1]
    h_aa, h_bb = 4.0 * a * a * q[0] + h_ab, 4.0 * b * b * q[3] + h_ab
    h_a, h_b = 2.0 * a * (a * dq[0] + b * dq[1]), 2.0 * b * (b * dq[3] + a * dq[1])
    curve -= (h_a * h_a * h_bb - 2.0 * h_a * h_b * h_ab + h_b * h_b * h_aa) / (
        h_aa * h_bb - h_ab * h_ab
    )
    return slope, curve, a, b


@kernel
def kenward_roger(
    rho: float, forms: Floats, phi: Matrix2, cosines: Floats, sizes: Floats
) -> tuple[float, float, float, float]:
    """Adjusted variance and degrees of freedom of the target's effect, then of the surrogate's.

    Kenward and Roger (1997), Biometrics 53:983. Their result is the same in any linear basis of
    the covariance; this takes V itself (v), K (k) and the contrast D of the two equations (d).
    K commutes with V and anticommutes with D, so each P and Q follows from the forms at hand.
    """
    value, slope = variant_block(forms, VALUE), variant_block(forms, SLOPE)
    curve, coupling = variant_block(forms, CURVE), forms[COUPLING, 0, 1]
    off_diagonal = (value[1] + rho * slope[1]) / 2
    p_k = multiply(phi, (-slope[0], -slope[1], -slope[2], -slope[3]))
    p_d = multiply(phi, (value[0], 0.0, 0.0, -value[3]))
    q_kk = multiply(phi, (curve[0] / 2, curve[1] / 2, curve[2] / 2, curve[3] / 2))
    q_dd = multiply(
        phi,
        (value[0] + rho * slope[0] / 2, off_diagonal, off_diagonal, value[3] + rho * slope[3] / 2),
    )
    q_kd = multiply(
        phi, (-slope[0] / 2, (slope[1] - coupling) / 2, (coupling - slope[2]) / 2, slope[3] / 2)
    )

    det_slope, det_curve = residual_determinant_derivatives(rho, cosines, sizes[DF_SHARED])
    df_total = sizes[DF_TARGET] + sizes[DF_SURROGATE]
    m_vv = df_total - trace_of_product(phi, value)
    m_vk = det_slope - p_k[0] - p_k[3]
    m_vd = sizes[DF_TARGET] - sizes[DF_SURROGATE] - p_d[0] - p_d[3]
    m_kk = -det_curve - 2 * (q_kk[0] + q_kk[3]) + trace_of_product(p_k, p_k)
    m_kd = -2 * (q_kd[0] + q_kd[3]) + trace_of_product(p_k, p_d)
    m_dd = df_total - rho * det_slope - 2 * (q_dd[0] + q_dd[3]) + trace_of_product(p_d, p_d)

    # W is twice the inverse of the symmetric matrix m, by cofactors.
    w_vv, w_vk, w_vd = m_kk * m_dd - m_kd**2, m_vd * m_kd - m_vk * m_dd, m_vk * m_kd - m_vd * m_kk
    w_kk, w_kd, w_dd = m_vv * m_dd - m_vd**2, m_vk * m_vd - m_vv * m_kd, m_vv * m_kk - m_vk**2
    scale = 2.0 / (m_vv * w_vv + m_vk * w_vk + m_vd * w_vd)

    extra_kk = multiply(_subtract(q_kk, multiply(p_k, p_k)), phi)
    extra_kd = multiply(_subtract(q_kd, multiply(p_k, p_d)), phi)
    extra_dd = multiply(_subtract(q_dd, multiply(p_d, p_d)), phi)
    d_k, d_d = multiply(p_k, phi), multiply(p_d, phi)
    result = (0.0, 0.0, 0.0, 0.0)
    for e in (0, 3):
        extra = w_kk * extra_kk[e] + 2 * w_kd * extra_kd[e] + w_dd * extra_dd[e]
        spread = w_vv * phi[e] ** 2 + w_kk * d_k[e] ** 2 + w_dd * d_d[e] ** 2
        spread += 2 * (phi[e] * (w_vk * d_k[e] + w_vd * d_d[e]) + w_kd * d_k[e] * d_d[e])
        df = 2 * phi[e] ** 2 / (scale * spread) if phi[e] > 0.0 else math.nan
        result = (result[2], result[3], phi[e] + 2 * scale * extra, df)
    return result
