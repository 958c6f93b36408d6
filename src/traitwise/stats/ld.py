"""Signed linkage disequilibrium (LD) between variants, once covariates are removed from them."""

from collections.abc import Iterable

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.products import products
from traitwise.stats.regression import PRECISION, Regression


class Adjustment(Regression):
    """The regression of anything on an intercept and `covariates`, in the `people` of a mask."""

    def __init__(
        self,
        people: np.ndarray,
        covariates: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> None:
        blank = {"": np.where(people, 0.0, np.nan)[:, None]}
        by_trait = None if weights is None else {"": weights}
        super().__init__(blank, covariates, weights=by_trait)
        self.freedom = int(people.sum()) - self._panels[0].rank

    def project(self, values: np.ndarray) -> np.ndarray:
        """The residuals of `values`, [people], times the weights; zero for people left out."""
        (panel,), out = self._panels, np.zeros(len(values))
        roots, q = 1 if panel.roots is None else panel.roots[:, 0], panel.values[:, : panel.rank]
        scaled = roots * values[panel.samples]
        out[panel.samples] = roots * (scaled - q @ (scaled @ q))
        return out

    def gram(self, tiles: Iterable[np.ndarray]) -> np.ndarray:
        """G'PG from `Region.tiles`, in their own precision."""
        (panel,), total, explained, start = self._panels, 0.0, 0.0, 0
        for tile in tiles:
            rows = slice(*np.searchsorted(panel.samples, [start, start + tile.shape[1]]))
            people, start = panel.samples[rows] - start, start + tile.shape[1]
            own = tile if len(people) == tile.shape[1] else tile.take(people, axis=1)
            if panel.roots is not None:
                own = own * panel.roots[rows, 0].astype(tile.dtype)
            total += (own @ own.T).astype(np.float64)
            explained += (own @ panel.values[rows, : panel.rank].astype(tile.dtype)).astype(float)
        return np.asarray(total - explained @ np.transpose(explained))

    def products(self, outcomes: np.ndarray, blocks: Iterable[Block]) -> list[np.ndarray]:
        """g'Pg [variants, 1], and g'Pv and v'Pv [variants, columns], of `outcomes`' columns."""
        regression = self.with_outcomes({"": outcomes})
        parts = [(s.gpg[:, None], s.gpv, s.vpv) for b in blocks for _, s in regression.sums(b)]
        return [np.vstack(each) for each in zip(*parts, strict=True)]


def lead_correlations(lead: Block, blocks: Iterable[Block]) -> np.ndarray:
    """r of one variant with each other, in the people called in both; 0 if either is constant."""
    dosage, found = lead.dense()[0], [np.empty(0)]
    if (called := np.flatnonzero(~np.isnan(dosage))).size < 2:
        return np.zeros(sum(map(len, blocks)))
    powers = (dosage[called, None] - dosage[called].mean()) ** [1, 2]
    for block in blocks:
        sums = products(block.take(called), powers)
        (gg, cross), (total, squares) = sums.centred(), (sums.column_sums - sums.missing_cross).T
        vv = squares - total**2 / np.maximum(sums.called, 1)
        varies = (gg > PRECISION * sums.squares) & (vv > PRECISION * sums.column_sums[1])
        varies &= (sums.called > 2) & (gg * vv > 1e-9)
        found.append(varies * cross[:, 0] / np.sqrt(np.where(varies, gg * vv, 1)))
    return np.concatenate(found)
