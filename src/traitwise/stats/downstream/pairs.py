"""SNP x SNP interactions: the t-test of g₁g₂ in y ~ X + g₁ + g₂ + g₁g₂, for all pairs.

Ren (dissertation), section 2.4.4, with covariates added. Every sum over samples that a pair's
regression needs is an entry of a weighted Gram matrix, so the work is matrix products.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from traitwise.kernels.jit import parallel_map
from traitwise.stats.downstream.guards import TermGuard
from traitwise.stats.downstream.terms import COLLINEAR, BaseModel, passes_bonferroni
from traitwise.stats.guards.spread import DOUBT
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import neg_log10_t

_TILE_ROWS = 768
"""The height of the left factor of each product: first variants x weights."""
_TILE_SAMPLES = 1024
_GUARDED_BEYOND = 3.29
"""Only pairs with a larger |t|, or p < 0.001, are looked at one by one: there may be millions."""
_COLUMNS = {
    **dict.fromkeys(("first", "second"), int),
    **dict.fromkeys(("r", "beta", "standard_error", "neg_log_10_p_value"), float),
    "n": int,
    "significant": bool,
    "note": object,
}


class _Pairs:
    def __init__(self, dosages: np.ndarray, base: BaseModel) -> None:
        self.dosages, self.means = dosages, dosages.mean(axis=1, dtype=np.float64)
        self.weights = np.ascontiguousarray(np.vstack([base.q.T, base.residuals]))
        self.yy, self.df = base.residuals @ base.residuals, dosages.shape[1] - base.q.shape[1] - 3
        self.exact = self.yy <= base.least_squares
        cross, self.squares = np.zeros((len(dosages), len(self.weights))), np.zeros(len(dosages))
        for g, weights in self._tiles(0):
            cross += g @ weights.T
            self.squares += np.einsum("ij,ij->i", g, g)
        self.gq, self.gy = cross[:, :-1], cross[:, -1]
        self.gg = self.squares - np.einsum("ij,ij->i", self.gq, self.gq)
        self.guard = base.guard
        self.witness = self._witness(base.guard) if base.guard and len(dosages) else None

    def _witness(self, guard: TermGuard) -> np.ndarray | None:
        """The basis of a variant that surely changes the spread.

        Where there is one, others do so in too few carriers for a test to show it.
        """
        z = [guard.spread_z(g - mean) for g, mean in zip(self.dosages, self.means, strict=True)]
        if max(z) < -ndtri(DOUBT / (2 * len(z))):
            return None
        return covariate_basis(self.dosages[np.argmax(z), :, None]).q

    def _tiles(self, first: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, self.dosages.shape[1], _TILE_SAMPLES):
            part = slice(start, start + _TILE_SAMPLES)
            yield self.dosages[first:, part] - self.means[first:, None], self.weights[:, part]

    def _sums(self, first: int, height: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For p = gᵢgⱼ, as planes of i by j: p'w for each weight and then p'gᵢ; p'gⱼ; p'p."""
        width = len(self.dosages) - first
        weighted, squared = (
            np.zeros(((len(self.weights) + 1) * height, width)),
            np.zeros((2 * height, width)),
        )
        for g, weights in self._tiles(first):
            own = g[:height]
            left = np.concatenate([weights[:, None, :] * own, (own * own)[None]])
            weighted += left.reshape(len(weighted), -1) @ g.T
            squared += np.vstack([own, left[-1]]) @ (g * g).T
        return weighted.reshape(-1, height, width), squared[:height], squared[height:]

    def test(self, rows: range) -> dict[str, np.ndarray]:
        """The pairs of `rows` with every later variant."""
        weighted, p_second, pp = self._sums(rows.start, len(rows))
        a, b = np.triu_indices(len(rows), 1, weighted.shape[2])
        i, j = a + rows.start, b + rows.start
        pq, py, size = weighted[:-2, a, b].T, weighted[-2, a, b], pp[a, b]
        plain = pq[:, 0] / self.weights[0, 0]  # the basis starts with the intercept

        def adjusted(total: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return total - np.einsum("ij,ij->i", one, other)

        ij = adjusted(plain, self.gq[i], self.gq[j])
        pi, pj = (
            adjusted(weighted[-1, a, b], pq, self.gq[i]),
            adjusted(p_second[a, b], pq, self.gq[j]),
        )
        tt, ii, iy = adjusted(size, pq, pq), self.gg[i], self.gy[i]
        with np.errstate(divide="ignore", invalid="ignore"):
            # Eliminate the first variant, then what is left of the second.
            jj, pj, jy = self.gg[j] - ij**2 / ii, pj - ij * pi / ii, self.gy[j] - ij * iy / ii
            tt = tt - pi**2 / ii - pj**2 / jj
            ty = py - pi * iy / ii - pj * jy / jj
            left = self.yy - iy**2 / ii - jy**2 / jj - ty**2 / tt
            separate = (ii > COLLINEAR * self.squares[i]) & (jj > COLLINEAR * self.squares[j])
            faults = {
                "too_few_samples": np.full(i.size, self.df < 1),
                "no_variation": self.squares[i] * self.squares[j] == 0,
                "collinear": ~(separate & (tt > COLLINEAR * size)),
                "exact_fit": self.exact | (left < 1e-13 * self.yy),
            }
            note = np.select(list(faults.values()), list(faults), "").astype(object)
            tt = np.where(note == "", tt, np.nan)
            beta, error = ty / tt, np.sqrt(left / self.df / tt)
            r = plain / np.sqrt(self.squares[i] * self.squares[j])
        results = np.array([beta, error, neg_log10_t(beta / error, max(self.df, 1))])
        if self.guard:
            self._guard(self.guard, i, j, results, tt)
        return dict(zip(_COLUMNS, (i, j, r, *results), strict=False)) | {"note": note}

    def _guard(
        self, guard: TermGuard, i: np.ndarray, j: np.ndarray, results: np.ndarray, tt: np.ndarray
    ) -> None:
        """Overwrite the effect, standard error and -log10 p of the pairs that need it."""
        t, shape = results[0] / results[1], guard.tail.shape
        # A product of centred genotypes is seldom above 2, so at least tt / 4 people decide it.
        few = shape.matters(t, tt / 4) & (not shape.is_normal)
        for pair in np.flatnonzero(np.abs(t) > _GUARDED_BEYOND):
            both = [i[pair], j[pair]]
            g = self.dosages[both] - self.means[both, None]
            doubted = few[pair] or self.witness is not None
            if doubted or any(guard.spread_z(values) > 2 for values in (*g, *g**2)):
                found = guard.test(g[0] * g[1], g.T, g.T, self.witness)
                results[:, pair] = found or results[:, pair]


def pair_interactions(
    dosages: np.ndarray, base: BaseModel, threads: int = 1
) -> dict[str, np.ndarray]:
    """A row per pair of `dosages` [variants, samples], in order. Nothing may be missing."""
    pairs = _Pairs(dosages, base)
    height = max(1, min(_TILE_ROWS // len(pairs.weights), 128))
    tiles = [range(i, min(i + height, len(dosages))) for i in range(0, len(dosages), height)]
    if not tiles:
        return {name: np.empty(0, kind) for name, kind in _COLUMNS.items()}
    parts = parallel_map(pairs.test, tiles, threads)
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    log_p = table["neg_log_10_p_value"]
    table |= {"n": np.full(log_p.size, dosages.shape[1]), "significant": passes_bonferroni(log_p)}
    return {name: table[name] for name in _COLUMNS}


def lead_pairs(
    chromosomes: np.ndarray, positions: np.ndarray, neg_log10_p: np.ndarray, window: int
) -> np.ndarray:
    """The strongest pair of each pair of loci, strongest first.

    `chromosomes` and `positions` are [pairs, 2], in genome order along the second axis. A lead
    stands for every weaker pair whose two variants are within `window` of its own.
    """
    waiting, leads = np.argsort(-neg_log10_p, kind="stable"), []
    while waiting.size:
        leads.append(lead := waiting[0])
        near = np.abs(positions[waiting] - positions[lead]) <= window
        waiting = waiting[~(near & (chromosomes[waiting] == chromosomes[lead])).all(axis=1)]
    return np.array(leads, np.intp)
