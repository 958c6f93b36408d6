"""Loops of the multivariate score test: its robust covariance, and small triangular solves."""

import numpy as np

from traitwise.kernels.jit import kernel

GROUP = 4
"""Traits are padded to a multiple of this, so that a block of sums stays in registers."""
_SUMS = {"reassoc", "contract"}


@kernel(fastmath=_SUMS)
def add_score_products(
    values: np.ndarray,
    means: np.ndarray,
    fitted: np.ndarray,
    traits: np.ndarray,
    drop: bool,
    out: np.ndarray,
    fourths: np.ndarray,
) -> None:
    """Add Σ r² e e' over a tile of samples to the lower triangles of `out`, [variants, m, m].

    r is `values` less `means` and `fitted`, all float32, [variants, samples]. A NaN value counts as
    the mean, or not at all if `drop`. `traits` is float32[1 or variants, m, samples]. Σ r⁴ is
    added to `fourths`.
    """
    zero = np.float32(0)
    weights = np.empty(values.shape[1], np.float32)
    kept = zero if drop else np.float32(1)
    for row in range(values.shape[0]):
        g, fit, mean, fourth = values[row], fitted[row], means[row], zero
        for i in range(weights.size):
            residual = g[i] - mean - fit[i] if g[i] == g[i] else kept * fit[i]
            weights[i] = residual * residual
            fourth += weights[i] * weights[i]
        fourths[row] += fourth
        e = traits[min(row, traits.shape[0] - 1)]
        for top in range(0, e.shape[0], GROUP):
            _add_diagonal_block(weights, e, top, out[row])
            for trait in range(top + GROUP, e.shape[0]):
                _add_row(weights, e, trait, top, out[row])


@kernel(fastmath=_SUMS, inline="always")
def _add_diagonal_block(weights: np.ndarray, e: np.ndarray, top: int, out: np.ndarray) -> None:
    a, b, c, d = e[top], e[top + 1], e[top + 2], e[top + 3]
    aa = ba = bb = ca = cb = cc = da = db = dc = dd = np.float32(0)
    for i in range(weights.size):
        wa, wb, wc, wd = weights[i] * a[i], weights[i] * b[i], weights[i] * c[i], weights[i] * d[i]
        aa += wa * a[i]
        ba += wb * a[i]
        bb += wb * b[i]
        ca += wc * a[i]
        cb += wc * b[i]
        cc += wc * c[i]
        da += wd * a[i]
        db += wd * b[i]
        dc += wd * c[i]
        dd += wd * d[i]
    sums, position = (aa, ba, bb, ca, cb, cc, da, db, dc, dd), 0
    for first in range(top, top + GROUP):
        for second in range(top, first + 1):
            out[first, second] += sums[position]
            position += 1


@kernel(fastmath=_SUMS, inline="always")
def _add_row(weights: np.ndarray, e: np.ndarray, trait: int, left: int, out: np.ndarray) -> None:
    x, a, b, c, d = e[trait], e[left], e[left + 1], e[left + 2], e[left + 3]
    xa = xb = xc = xd = np.float32(0)
    for i in range(weights.size):
        weighted = weights[i] * x[i]
        xa += weighted * a[i]
        xb += weighted * b[i]
        xc += weighted * c[i]
        xd += weighted * d[i]
    out[trait, left] += xa
    out[trait, left + 1] += xb
    out[trait, left + 2] += xc
    out[trait, left + 3] += xd


@kernel
def whiten_rows(matrices: np.ndarray, vectors: np.ndarray, tolerance: float) -> None:
    """Overwrite each x of `vectors`, [variants, count, m], with L⁻¹x, where LL' is its matrix.

    The result is NaN if a pivot is below `tolerance` times the largest diagonal element.
    """
    size = matrices.shape[1]
    lower = np.empty((size, size))
    for row in range(matrices.shape[0]):
        largest = 0.0
        for a in range(size):
            largest = max(largest, matrices[row, a, a])
        for a in range(size):
            for b in range(a + 1):
                rest = matrices[row, a, b]
                for c in range(b):
                    rest -= lower[a, c] * lower[b, c]
                if b < a:
                    lower[a, b] = rest / lower[b, b]
                else:
                    lower[a, a] = np.sqrt(rest) if rest > tolerance * largest else np.nan
            for x in vectors[row]:
                for b in range(a):
                    x[a] -= lower[a, b] * x[b]
                x[a] /= lower[a, a]
