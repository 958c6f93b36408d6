"""Passes over the samples for ordinal regression of a genotype on predictors.

There are two linear predictors, b_0 + x'θ and b_1 + x'θ, and the parameters are (b_0, b_1, θ).
`design` is float64[predictors, samples] and `classes` float64[3, samples]. A sample whose classes
sum to zero is left out. The rows of `work` hold each sample's score (two rows) and expected
information (three rows) for the linear predictors, then a row of scratch.
"""

import numpy as np

from traitwise.kernels.jit import kernel

WORK_ROWS = 6
_TILE = 512
_FAST = {"reassoc", "contract", "nnan", "ninf", "nsz", "arcp"}


@kernel(fastmath={"contract", "nnan"}, inline="always")
def _exp(x: float) -> float:
    """exp to about 1e-13, saturating at ±60. Unlike the C library's, it vectorises."""
    t = min(max(x, -60.0), 60.0) * (1 / 256)
    y = 1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800 + t * (1 / 39916800))))
    y = 1 + t * (
        1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t * y)))))
    )
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    return (y * y) * (y * y)


@kernel(fastmath=_FAST)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel(fastmath=_FAST)
def _sum(a: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i]
    return total


@kernel(fastmath=_FAST)
def _combine(
    first: float, slopes: np.ndarray, design: np.ndarray, start: int, out: np.ndarray
) -> None:
    """out = first + slopes'x, for the samples from `start` on."""
    for i in range(out.size):
        out[i] = first
    for j in range(slopes.size):
        x, slope = design[j, start : start + out.size], slopes[j]
        for i in range(out.size):
            out[i] += slope * x[i]


@kernel(fastmath=_FAST)
def _link(
    eta: np.ndarray, gap: float, cumulative: bool, classes: np.ndarray, start: int, work: np.ndarray
) -> None:
    """Fill a tile of `work`. `gap` is exp(b_1 - b_0); zero gives logistic regression."""
    stop = start + eta.size
    p0, p1, p2 = classes[0, start:stop], classes[1, start:stop], classes[2, start:stop]
    s0, s1 = work[0, start:stop], work[1, start:stop]
    w00, w01, w11 = work[2, start:stop], work[3, start:stop], work[4, start:stop]
    for i in range(eta.size):
        eta[i] = _exp(eta[i])
    if cumulative:
        spread = 1 / (1 - gap)
        for i in range(eta.size):
            odds, weight = eta[i], p0[i] + p1[i] + p2[i]
            both = 1 / ((1 + odds) * (1 + odds * gap))
            below0, below1 = both * (1 + odds * gap), both * (1 + odds)
            above0, above1 = odds * below0, odds * gap * below1
            # The slopes of the two logistic curves, over the middle class's probability.
            ratio0 = spread * below0 * (1 + odds * gap)
            ratio1 = spread * gap * below1 * (1 + odds)
            s0[i] = p1[i] * ratio0 - p0[i] * above0
            s1[i] = p2[i] * below1 - p1[i] * ratio1
            w00[i] = weight * above0 * below0 * (above0 + ratio0)
            w01[i] = -weight * above0 * below0 * ratio1
            w11[i] = weight * above1 * below1 * (below1 + ratio1)
    else:
        for i in range(eta.size):
            odds, weight = eta[i], p0[i] + p1[i] + p2[i]
            none = 1 / (1 + odds + odds * odds * gap)
            one, two = odds * none, odds * odds * gap * none
            s0[i] = (p1[i] + p2[i]) * none - p0[i] * (one + two)
            s1[i] = p2[i] * (none + one) - (p0[i] + p1[i]) * two
            w00[i] = weight * none * (one + two)
            w01[i] = weight * none * two
            w11[i] = weight * (none + one) * two


@kernel(fastmath=_FAST)
def score(
    parameters: np.ndarray,
    gap: float,
    cumulative: bool,
    design: np.ndarray,
    classes: np.ndarray,
    work: np.ndarray,
) -> np.ndarray:
    """The gradient of the quasi-likelihood. Leaves the samples' terms in `work`."""
    gradient = np.zeros(parameters.size)
    for start in range(0, design.shape[1], _TILE):
        stop = min(start + _TILE, design.shape[1])
        scratch, s0, s1 = work[5, : stop - start], work[0, start:stop], work[1, start:stop]
        _combine(parameters[0], parameters[2:], design, start, scratch)
        _link(scratch, gap, cumulative, classes, start, work)
        for i in range(scratch.size):
            scratch[i] = s0[i] + s1[i]
        gradient[0] += _sum(s0)
        gradient[1] += _sum(s1)
        for j in range(design.shape[0]):
            gradient[2 + j] += _dot(scratch, design[j, start:stop])
    return gradient


@kernel(fastmath=_FAST)
def observe_curvature(
    parameters: np.ndarray, design: np.ndarray, classes: np.ndarray, work: np.ndarray
) -> None:
    """Replace the expected information in `work` by the observed, for proportional odds."""
    gap, eta = np.exp(parameters[1] - parameters[0]), work[5]
    _combine(parameters[0], parameters[2:], design, 0, eta)
    for i in range(eta.size):
        odds, middle = _exp(eta[i]), classes[1, i] * gap / (1 - gap) ** 2
        work[2, i] = middle + (classes[0, i] + classes[1, i]) * odds / (1 + odds) ** 2
        work[3, i] = -middle
        work[4, i] = middle + (classes[1, i] + classes[2, i]) * odds * gap / (1 + odds * gap) ** 2


@kernel(fastmath=_FAST)
def information(design: np.ndarray, work: np.ndarray, diagonal: bool) -> np.ndarray:
    """The lower triangle of the expected information at the last `score`.

    With `diagonal`, the terms between different predictors are left at zero.
    """
    out = np.zeros((design.shape[0] + 2, design.shape[0] + 2))
    for start in range(0, design.shape[1], _TILE):
        stop = min(start + _TILE, design.shape[1])
        w00, w01, w11 = work[2, start:stop], work[3, start:stop], work[4, start:stop]
        weighted = work[5, : stop - start]
        out[0, 0] += _sum(w00)
        out[1, 0] += _sum(w01)
        out[1, 1] += _sum(w11)
        for j in range(design.shape[0]):
            x, with_first, with_second = design[j, start:stop], 0.0, 0.0
            for i in range(x.size):
                first, second = (w00[i] + w01[i]) * x[i], (w01[i] + w11[i]) * x[i]
                with_first += first
                with_second += second
                weighted[i] = first + second
            out[2 + j, 0] += with_first
            out[2 + j, 1] += with_second
            for other in range(j if diagonal else 0, j + 1):
                out[2 + j, 2 + other] += _dot(weighted, design[other, start:stop])
    return out


@kernel(fastmath=_FAST)
def sandwich(bread: np.ndarray, design: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Σ (A U_i)(A U_i)' at the last `score`, where `bread` A is rows of the inverse information."""
    influence = np.empty((bread.shape[0], _TILE))
    out[:] = 0.0
    for start in range(0, design.shape[1], _TILE):
        stop = min(start + _TILE, design.shape[1])
        s0, s1 = work[0, start:stop], work[1, start:stop]
        for a in range(bread.shape[0]):
            u, first, second = influence[a, : stop - start], bread[a, 0], bread[a, 1]
            _combine(0.0, bread[a, 2:], design, start, u)
            for i in range(u.size):
                u[i] = (u[i] + first) * s0[i] + (u[i] + second) * s1[i]
            for b in range(a + 1):
                out[a, b] += _dot(u, influence[b, : stop - start])
                out[b, a] = out[a, b]
