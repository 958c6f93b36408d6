"""The sums of squares behind any linear test of one variant, for many outcomes in one pass."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block, HardCalls, Moments, take_each
from traitwise.kernels.gram import sweep_leading
from traitwise.kernels.products import Products, missing_gram, products, weighted_squares
from traitwise.kernels.split_panel import ROUGH_ERROR, SplitPanel
from traitwise.stats.linear import covariate_basis
from traitwise.stats.scan import Note

PRECISION = 1e-9
"""A sum of squares below this share of Σg² has lost too many digits to cancellation."""
_GRAM_BYTES = 16 << 20
_MANY_PEOPLE = 10_000
"""From here, hard calls meet the covariates in single precision."""
_TOLERATED = 2e-8
"""The share of g'Pg that this may cost. Where it could cost more, the variant is done again."""


class VariantSums(NamedTuple):
    """With P the residual maker of the samples used: [variants] or [variants, outcomes]."""

    n: np.ndarray
    rank: np.ndarray
    gg: np.ndarray
    """Σ(g - ḡ)²."""
    gpg: np.ndarray
    """g'Pg; NaN where there is a note."""
    gpv: np.ndarray
    vpv: np.ndarray
    frequency: np.ndarray
    minor_allele_count: np.ndarray
    note: np.ndarray
    mean: np.ndarray
    """Of the coded genotypes."""
    explained: np.ndarray
    """The centred genotypes times the `covariate_basis` of the trait's people: [variants, rank]."""


class _Stratum(NamedTuple):
    """The traits that are observed in exactly the same samples."""

    names: list[str]
    excluded: np.ndarray
    """The rows of its panel that it lacks."""
    rotation: np.ndarray
    """From the panel's basis, on this stratum's rows, to an orthonormal one."""


class _Panel(NamedTuple):
    """A covariate basis, then residualised outcomes that are zero where unobserved."""

    samples: np.ndarray
    rank: int
    strata: list[_Stratum]
    values: np.ndarray
    roots: np.ndarray | None = None
    """The square roots of the weights, [samples, 1]. The values are those of the scaled problem."""
    squares: np.ndarray = np.empty(0)
    gram: np.ndarray = np.empty((0, 0))
    """Only where calls are dropped, since it grows with the square of the traits."""
    factors: np.ndarray = np.empty((0, 0))
    """What multiplies the genotypes: `values`, or `roots` times those and then the weights."""

    def filled(self, outcomes: Mapping[str, np.ndarray], missing: str) -> "_Panel":
        """The same basis, with these traits' columns."""
        basis, roots = np.ascontiguousarray(self.values[:, : self.rank]), self.roots
        columns = [basis]
        for names, excluded, rotation in self.strata:
            given = np.hstack([outcomes[name][self.samples] for name in names], dtype=np.float64)
            given *= 1 if roots is None else roots
            given[excluded] = 0
            for _ in range(2):  # as `residualise`, without a copy of the basis for each stratum
                given -= basis @ (rotation @ (rotation.T @ (basis.T @ given)))
                given[excluded] = 0
            columns.append(given)
        values = np.hstack(columns)
        return self._replace(
            values=values,
            squares=np.einsum("ij,ij->j", values, values),
            gram=values.T @ values if missing == "drop" else self.gram,
            factors=values if roots is None else roots * np.hstack([values, roots]),
        )

    def weighted(self, weights: np.ndarray) -> "_Panel":
        roots = np.sqrt(weights[self.samples, None])
        return self._replace(values=np.linalg.qr(roots * self.values)[0], roots=roots)


class Regression:
    """Outcomes [samples, columns] by trait, NaN where the trait is unobserved, on one variant.

    Every trait has as many columns. Those that lack only a minority of the samples share one
    covariate panel: their products are the shared ones less those of the samples that they lack.
    With `weights`, [samples] by trait, each trait has a panel of its own, and g'Pg, g'Pv and v'Pv
    are those of weighted least squares.
    """

    def __init__(
        self,
        outcomes: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        *,
        coding: str = "additive",
        missing: str = "mean",
        weights: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.coding, self.missing = coding, missing
        self.analysed = {name: ~np.isnan(values[:, 0]) for name, values in outcomes.items()}
        patterns: dict[bytes, list[str]] = {}
        for name in sorted(outcomes, key=lambda name: -self.analysed[name].sum()):
            patterns.setdefault(np.packbits(self.analysed[name]).tobytes(), []).append(name)
        groups = [[name] for name in outcomes] if weights else list(patterns.values())
        self._panels: list[_Panel] = []
        while groups:
            # Dropping calls needs each stratum's own Gram matrix, so nothing is shared then.
            alone = missing == "drop" or weights
            panel = self._shared_basis(groups[:1] if alone else groups, covariates)
            panel = panel if panel.strata else self._shared_basis(groups[:1], covariates)
            self._panels.append(panel.weighted(weights[groups[0][0]]) if weights else panel)
            groups = [g for g in groups if all(g != s.names for s in panel.strata)]
        self._fill(outcomes)

    def with_outcomes(self, outcomes: Mapping[str, np.ndarray]) -> "Regression":
        """Other outcomes of the same traits and people, such as a chromosome's, on this basis."""
        return copy(self)._fill(outcomes)

    def residuals(self, name: str) -> np.ndarray:
        """A trait's outcomes less their regression on the covariates, NaN where unobserved."""
        out = np.full((len(self.analysed[name]), self._count), np.nan)
        for panel in self._panels:
            if name in (names := [n for stratum in panel.strata for n in stratum.names]):
                own = panel.values[:, panel.rank + self._count * names.index(name) :]
                out[panel.samples] = own[:, : self._count] / (
                    1 if panel.roots is None else panel.roots
                )
        return np.where(self.analysed[name][:, None], out, np.nan)

    def _fill(self, outcomes: Mapping[str, np.ndarray]) -> "Regression":
        (self._count,) = {values.shape[1] for values in outcomes.values()}
        self._panels = [panel.filled(outcomes, self.missing) for panel in self._panels]
        self._splits: dict[int, SplitPanel | None] = {}  # made by the scan, and so not stored
        return self

    def _shared_basis(self, groups: Sequence[list[str]], design: np.ndarray) -> _Panel:
        """One panel, as yet without outcomes, for as many of `groups` as it can serve exactly."""
        union, chosen = self.analysed[groups[0][0]], [groups[0]]
        for names in groups[1:]:
            wider = union | self.analysed[names[0]]
            if self.analysed[names[0]].sum() >= 0.5 * wider.sum():
                union = wider
                chosen.append(names)
        samples = np.flatnonzero(union)
        shared, strata = np.ascontiguousarray(covariate_basis(design[samples]).q), []
        for names in chosen:
            seen = self.analysed[names[0]][samples]
            rotation = _downdated(shared[~seen])
            if rotation is None:
                rotation = _rotation(shared[seen], covariate_basis(design[samples[seen]]).q)
            if rotation is not None:
                strata.append(_Stratum(names, np.flatnonzero(~seen), rotation))
        return _Panel(samples, shared.shape[1], strata, shared)

    def sums(self, block: Block, precision: type = np.float64) -> Iterator[tuple[str, VariantSums]]:
        """Each trait's sums for a block of all the samples.

        With a `precision` of float32, g'Pg is good to about 1e-7 of Σg², and notes may be missed.
        """
        for number, panel in enumerate(self._panels):
            alleles = block.take(panel.samples)
            coded = alleles.recode(self.coding)
            exact = precision is not np.float64 or not isinstance(coded, HardCalls)
            if not exact and (split := self._split(number)):
                whole = split.products(coded.hard_calls())
            else:
                whole, exact = products(coded, panel.factors.astype(precision, copy=False)), True
            found = self._by_stratum(alleles, coded, panel, whole)
            if not exact and (rows := np.flatnonzero(np.any([*map(_too_rough, found)], 0))).size:
                whole = products(coded[rows], panel.factors)
                again = self._by_stratum(alleles[rows], coded[rows], panel, whole)
                for field, values in zip(chain(*found), chain(*again), strict=True):
                    field[rows] = values
            for stratum, sums in zip(panel.strata, found, strict=True):
                parts = (np.hsplit(each, len(stratum.names)) for each in (sums.gpv, sums.vpv))
                for name, gpv, vpv in zip(stratum.names, *parts, strict=True):
                    # Copies, or whoever keeps a trait's sums would keep every trait's columns.
                    yield name, sums._replace(gpv=gpv.copy(), vpv=vpv.copy())

    def _split(self, number: int) -> SplitPanel | None:
        panel = self._panels[number]
        if panel.samples.size < _MANY_PEOPLE or self.missing == "drop" or panel.roots is not None:
            return None
        if number not in self._splits:
            self._splits[number] = SplitPanel.if_faster(panel.values, panel.rank)
        return self._splits[number]

    def _by_stratum(
        self, alleles: Block, coded: Block, panel: _Panel, whole: Products
    ) -> list[VariantSums]:
        """From the products of all the panel's people."""
        lacking = [stratum.excluded for stratum in panel.strata if stratum.excluded.size]
        lacked, lacked_alleles = take_each(coded, lacking), take_each(alleles, lacking)
        counted = _moments(whole) if coded is alleles else alleles.moments()
        found, start = [], panel.rank
        for stratum in panel.strata:
            part = slice(start, start := start + self._count * len(stratum.names))
            own, own_counted, share = whole, counted, None
            if stratum.excluded.size:
                share = products(next(lacked), panel.values[stratum.excluded, : panel.rank])
                others = _moments(share) if coded is alleles else next(lacked_alleles).moments()
                own_counted = Moments(*map(np.subtract, counted, others))
            if share or len(panel.strata) > 1:
                own = _own_products(whole, share, panel.rank, part)
            found.append(self._fit(coded, panel, stratum, part, own, own_counted, whole.squares))
        return found

    def _fit(
        self,
        block: Block,
        panel: _Panel,
        stratum: _Stratum,
        outcomes: slice,
        own: Products,
        alleles: Moments,
        scale: np.ndarray,
    ) -> VariantSums:
        gg, gw = own.centred()
        spread, size = gg, scale
        if panel.roots is not None:
            weights, linear, gw = panel.factors[:, -1:], own.columns(slice(-1, None)), gw[:, :-1]
            spread = weighted_squares(block, weights, linear, centre=own.mean)[:, 0]
            size = spread + own.mean**2 * own.column_sums[-1]
        explained = gw[:, : panel.rank] @ stratum.rotation
        gpg = spread - np.einsum("ij,ij->i", explained, explained)
        gpv = gw[:, panel.rank :]
        vpv = np.tile(panel.squares[outcomes], (len(block), 1))
        n = np.full(len(block), panel.samples.size - stratum.excluded.size)
        rank = np.full(len(block), stratum.rotation.shape[1])
        if self.missing == "drop":
            incomplete = np.flatnonzero(own.called < n)
            step = max(1, _GRAM_BYTES // panel.gram.nbytes)
            for rows in np.split(incomplete, range(step, incomplete.size, step)):
                refit = _refit_on_called(block[rows], panel, spread[rows], gw[rows])
                rank[rows], gpg[rows], gpv[rows], vpv[rows] = refit
            n = own.called

        note = np.zeros(len(block), np.uint8)
        note[gpg <= PRECISION * size] = Note.COLLINEAR_WITH_COVARIATES
        note[(n - rank < 2) | (own.called < 2)] = Note.TOO_FEW_CALLS
        note[(gg <= PRECISION * scale) & (own.called > 1)] = Note.NO_VARIATION
        with np.errstate(invalid="ignore", divide="ignore"):
            frequency = np.clip(alleles.total / (2 * alleles.called), 0, 1)
        minor = np.maximum(np.minimum(alleles.total, 2 * alleles.called - alleles.total), 0)
        gpg[note > 0] = np.nan
        return VariantSums(n, rank, gg, gpg, gpv, vpv, frequency, minor, note, own.mean, explained)


def _downdated(lacked: np.ndarray) -> np.ndarray | None:
    """`_rotation` from just the rows that are left out, if they hold little of any covariate."""
    gram = np.eye(lacked.shape[1]) - lacked.T @ lacked
    return np.linalg.inv(np.linalg.cholesky(gram)).T if np.linalg.eigvalsh(gram)[0] > 0.1 else None


def _rotation(shared: np.ndarray, own: np.ndarray) -> np.ndarray | None:
    """T with `shared @ T = own`, if a well-conditioned one exists."""
    rotation = np.linalg.pinv(own.T @ shared)
    exact = np.abs(shared @ rotation - own).max() * np.sqrt(len(own)) < 1e-10
    return rotation if exact and np.abs(rotation).max() < 100 else None


def _moments(sums: Products) -> Moments:
    return Moments(sums.called, sums.total, sums.squares)


def _too_rough(sums: VariantSums) -> np.ndarray:
    """Where the covariates explain so much that g'Pg needs all the digits of their products."""
    error = (
        2 * ROUGH_ERROR * np.sqrt(np.abs(sums.gg - sums.gpg) * (sums.gg / sums.n + sums.mean**2))
    )
    return np.asarray(~(error < _TOLERATED * sums.gpg) & (sums.note != Note.NO_VARIATION))


def _own_products(whole: Products, lacked: Products | None, rank: int, outcomes: slice) -> Products:
    """A stratum's columns. Its outcomes are zero in those it lacks, but the basis is not."""
    counts = map(np.subtract, _moments(whole), _moments(lacked)) if lacked else _moments(whole)
    called, total, squares = counts

    def joined(name: str) -> np.ndarray:
        values = getattr(whole, name)
        basis = values[..., :rank] - (getattr(lacked, name) if lacked else 0)
        return np.concatenate([basis, values[..., outcomes]], axis=-1)

    return Products(called, total, squares, *map(joined, ("cross", "missing_cross", "column_sums")))


def _refit_on_called(
    block: Block, panel: _Panel, gg: np.ndarray, gw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The rank, g'Pg, g'Pv and v'Pv once each variant's missing samples leave the Gram matrix."""
    size = len(panel.gram)
    grams = np.zeros((len(block), size + 1, size + 1))
    grams[:, :size, :size] = panel.gram - missing_gram(block, panel.values)
    grams[:, :size, size], grams[:, size, size] = gw, gg
    rank = sweep_leading(grams, panel.rank, PRECISION)
    outcomes = np.arange(panel.rank, size)
    vpv = grams[:, outcomes, outcomes]
    # An outcome that is constant in the called samples has nothing left to explain.
    vpv[vpv <= PRECISION * np.diag(panel.gram)[outcomes]] = np.nan
    return rank, grams[:, size, size], grams[:, outcomes, size], vpv
