"""The multivariate linear model's robust score (MLM), on the whitened traits."""

from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block, Dosages, HardCalls
from traitwise.kernels.gram import sweep_leading
from traitwise.kernels.products import Products, missing_gram, products
from traitwise.kernels.sandwich import GROUP, add_score_products
from traitwise.stats.multitrait.null import JointNull
from traitwise.stats.regression import PRECISION
from traitwise.stats.scan import Columns, Note

LOG_P = ("neg_log_10_p_value", "common_neg_log_10_p_value", "scaled_neg_log_10_p_value")
_TILE_VARIANTS, _TILE_SAMPLES = 32, 2048
_GRAM_BYTES = 16 << 20


def log_p_values(tests: Columns) -> np.ndarray:
    """Of the omnibus, common and scaled tests: [variants, 3]."""
    return np.column_stack([tests[key] for key in LOG_P])


class Scores(NamedTuple):
    """Per variant. P is the residual maker of the samples used, and W the whitened traits."""

    sums: Products
    n: np.ndarray
    df: np.ndarray
    gpg: np.ndarray
    score: np.ndarray
    """W'Pg: [variants, traits]."""
    covariance: np.ndarray
    """Σ u u' with u = (PW)_i (Pg)_i; only the lower triangles are filled."""
    fourths: np.ndarray
    """Σ (Pg)_i⁴."""
    trait_gram: np.ndarray
    """W'PW: the identity, unless samples were dropped."""
    note: np.ndarray


class ScoreModel:
    def __init__(self, null: JointNull, drop: bool) -> None:
        self.null, self.drop = null, drop
        # Sums of positive terms over short tiles lose nothing that matters in single precision.
        padded = np.pad(null.panel.T.astype(np.float32), ((0, -null.n_traits % GROUP), (0, 0)))
        self._tiles = [
            np.ascontiguousarray(padded[:, start : start + _TILE_SAMPLES])
            for start in range(0, len(null.panel), _TILE_SAMPLES)
        ]

    def scores(self, block: Block) -> Scores:
        """`block` holds the analysed samples, in the wanted coding."""
        rank, traits, count = self.null.rank, self.null.n_traits, len(block)
        sums = products(block, self.null.panel)
        gg, gw = sums.centred()
        slopes = gw[:, :rank]
        scores = Scores(
            sums=sums,
            n=sums.called if self.drop else np.full(count, block.n_samples),
            df=np.full(count, block.n_samples - rank),
            gpg=gg - np.einsum("ij,ij->i", slopes, slopes),
            score=gw[:, rank:].copy(),
            covariance=np.empty((count, traits, traits)),
            fourths=np.empty(count),
            trait_gram=np.tile(np.eye(traits), (count, 1, 1)),
            note=np.zeros(count, np.uint8),
        )
        refit = scores.n < block.n_samples
        whole = np.flatnonzero(~refit) if refit.any() else slice(None)
        scores.covariance[whole], scores.fourths[whole] = self._covariance(
            block[whole], sums.mean[whole], slopes[whole]
        )
        incomplete = np.flatnonzero(refit)
        step = max(1, _GRAM_BYTES // (8 * (rank + traits) ** 2))
        for start in range(0, incomplete.size, step):
            rows = incomplete[start : start + step]
            self._refit_on_called(block[rows], gg[rows], gw[rows], scores, rows)

        scores.note[scores.gpg <= PRECISION * sums.squares] = Note.COLLINEAR_WITH_COVARIATES
        scores.note[(scores.df < traits + 2) | (sums.called < 2)] = Note.TOO_FEW_CALLS
        scores.note[(gg <= PRECISION * sums.squares) & (sums.called > 1)] = Note.NO_VARIATION
        return scores

    def _refit_on_called(
        self, block: Block, gg: np.ndarray, gw: np.ndarray, scores: Scores, rows: np.ndarray
    ) -> None:
        """Overwrite `rows` of `scores` with the analysis of each variant's called samples."""
        rank, size = self.null.rank, self.null.panel.shape[1]
        grams = np.zeros((len(block), size + 1, size + 1))
        grams[:, :size, :size] = np.eye(size) - missing_gram(block, self.null.panel)
        grams[:, :size, size], grams[:, size, size] = gw, gg
        # The ridge settles covariates that are constant among the called; the fit is the same.
        ridged = grams[:, :rank, :rank] + PRECISION * np.eye(rank)
        slopes = np.linalg.solve(ridged, grams[:, :rank, rank:]).transpose(0, 2, 1)
        scores.df[rows] = scores.n[rows] - sweep_leading(grams, rank, PRECISION)
        scores.gpg[rows], scores.score[rows] = grams[:, size, size], grams[:, rank:size, size]
        upper = grams[:, rank:size, rank:size]
        scores.trait_gram[rows] = np.triu(upper) + np.triu(upper, 1).transpose(0, 2, 1)
        scores.covariance[rows], scores.fourths[rows] = self._covariance(
            block, scores.sums.mean[rows], slopes[:, -1], slopes[:, :-1]
        )

    def _covariance(
        self,
        block: Block,
        means: np.ndarray,
        slopes: np.ndarray,
        trait_slopes: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Σ u u' and Σ (Pg)⁴, given the covariates' slopes for g and, if refitted, the traits."""
        rank, traits, padded = self.null.rank, self.null.n_traits, len(self._tiles[0])
        out = np.zeros((len(block), padded - rank, padded - rank))
        fourths = np.zeros(len(block))
        means, slopes = means.astype(np.float32), np.ascontiguousarray(slopes, np.float32)
        height = _TILE_VARIANTS
        if trait_slopes is not None:
            height = max(_TILE_VARIANTS // out.shape[1], 1)
            residual_maker = np.tile(np.eye(padded, dtype=np.float32)[rank:], (len(block), 1, 1))
            residual_maker[:, :traits, :rank] = -trait_slopes
        for index, tile in enumerate(self._tiles):
            for top in range(0, len(block), height):
                rows = slice(top, top + height)
                values = _values(block, rows, index * _TILE_SAMPLES, tile.shape[1])
                adjusted = tile[None, rank:]
                if trait_slopes is not None:
                    adjusted = residual_maker[rows].reshape(-1, padded) @ tile
                    adjusted = adjusted.reshape(len(values), -1, tile.shape[1])
                fitted = slopes[rows] @ tile[:rank]
                add_score_products(
                    values, means[rows], fitted, adjusted, self.drop, out[rows], fourths[rows]
                )
        return out[:, :traits, :traits], fourths


def _values(block: Block, rows: slice, start: int, width: int) -> np.ndarray:
    """A tile of the block as float32; `start` is a multiple of four."""
    if isinstance(block, Dosages):
        return np.ascontiguousarray(block.values[rows, start : start + width], np.float32)
    packed = block.packed[rows, start // 4 : (start + width + 3) // 4]
    return np.ascontiguousarray(HardCalls(packed, width).dense(np.float32))
