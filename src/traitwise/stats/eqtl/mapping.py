"""Map a batch of neighbouring genes, streaming their variants in tiles of bounded size."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from traitwise.kernels.blocks import Dosages, mean_filled
from traitwise.stats.eqtl.guards import (
    WEIGHTS,
    GuardedMarginal,
    adjusted_sides,
    corrected_spray,
    guarded_spray,
    names,
)
from traitwise.stats.eqtl.marginal import (
    MIN_FREEDOM,
    Adjusted,
    Marginal,
    permutation_orders,
)
from traitwise.stats.eqtl.windows import covered
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sex import with_sex
from traitwise.stats.guards.t_tests import Terms

if TYPE_CHECKING:
    from traitwise.stats.spray.basis import JointBasis
    from traitwise.stats.spray.guarded import GuardedFit
    from traitwise.stats.spray.pairs import Projected
    from traitwise.stats.spray.strata import Strata

TILE_VALUES = 1 << 21
ESTIMATES = ("slope", "slope_se", "neg_log_10_p_value")
_SPRAY_ESTIMATES = ("beta", "standard_error", "neg_log_10_p_value")

Columns = dict[str, np.ndarray]
Reader = Callable[[np.ndarray], np.ndarray]
"""From variant numbers to dosages [variants, donors], with NaN for missing calls."""

_orders = lru_cache(maxsize=2)(permutation_orders)


class PairNote(IntEnum):
    NONE = 0
    NO_VARIATION = 1
    BELOW_MIN_MAF = 2
    SPRAY_NOT_FITTED = 3


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    gene_permutations: int = 1000
    min_maf: float = 0.0
    inference: Literal["kenward_roger", "wald"] = "kenward_roger"
    as_published: bool = False


@dataclass(frozen=True)
class Tissue:
    """`values` [genes, donors] is NaN where unobserved; `covariates` [donors, k] may be there."""

    values: np.ndarray
    covariates: np.ndarray

    def on_x(self, sex: np.ndarray | None, guards: Guards) -> "Tissue":
        """For the genes of chromosome X. `sex` is that of `with_sex`, which adds to `guards`."""
        wider = with_sex(self.covariates, sex, guards)
        return self if wider is None else Tissue(self.values, wider)


@dataclass
class MappedGene:
    """One gene's results. Those of a gene that can't be tested are only a note."""

    note: str = ""
    n: int = 0
    n_surrogate: int = 0
    freedom: int = 0
    pairs: Columns = field(default_factory=dict)
    """variant, af, ma_samples, ma_count, note, `ESTIMATES`; and SPRAY's, prefixed `spray_`."""
    maxima: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The largest squared partial correlation of each permutation."""
    guards: set[str] = field(default_factory=set)


@dataclass
class _Gene:
    result: MappedGene
    window: tuple[int, int]
    residual: np.ndarray
    outcomes: "Projected | None"
    terms: Terms | None = None
    spray: "GuardedFit | None" = None
    """This and `terms` are there only if a guard acts."""
    tiles: list[Columns] = field(default_factory=list)


@dataclass
class _Group:
    """Genes that are observed in the same donors, and so share the adjusted variants."""

    marginal: Marginal
    guarded: GuardedMarginal
    strata: "Strata | None" = None
    note: str = ""
    genes: list[_Gene] = field(default_factory=list)


def map_genes(
    read: Reader, windows: np.ndarray, target: Tissue, surrogate: Tissue | None, settings: Settings
) -> list[MappedGene]:
    """Test each gene against its range of variants, `windows` [genes, 2]."""
    groups: dict[bytes, _Group] = {}
    results = [_enrol(groups, i, w, target, surrogate, settings) for i, w in enumerate(windows)]
    genes = [gene for group in groups.values() for gene in group.genes]
    needed = covered(np.array([gene.window for gene in genes]))
    size = _tile_size(target.values.shape[1])
    for variants in np.array_split(needed, -(-len(needed) // size)) if genes else ():
        dosages = read(variants)
        for group in groups.values():
            _map_tile(group, variants, dosages, settings)
    for gene in genes:
        tiles = gene.tiles
        gene.result.pairs = {name: np.concatenate([t[name] for t in tiles]) for name in tiles[0]}
    return results


def working_bytes(n_donors: int, settings: Settings) -> int:
    """Roughly the memory of one `map_genes` call, apart from its results."""
    permuted = settings.gene_permutations * (2 * 8 * n_donors + 512)
    return permuted + 8 * 8 * n_donors * _tile_size(n_donors)


def _tile_size(n_donors: int) -> int:
    return min(max(256, TILE_VALUES // n_donors), 16_384)


def _enrol(
    groups: dict[bytes, _Group],
    index: int,
    window: np.ndarray,
    target: Tissue,
    surrogate: Tissue | None,
    settings: Settings,
) -> MappedGene:
    seen = [~np.isnan(tissue.values[index]) for tissue in (target, surrogate) if tissue]
    result = MappedGene(n=int(seen[0].sum()))
    if window[0] >= window[1]:
        result.note = "no cis variants"
        return result
    key = np.concatenate(seen).tobytes()
    if key not in groups:
        groups[key] = _new_group(seen, target, surrogate)
    group = groups[key]
    if group.marginal.freedom < MIN_FREEDOM:
        result.note = "observed in too few donors"
    elif (residual := group.marginal.residual(target.values[index])) is None:
        result.note = "constant expression"
    else:
        result.freedom, result.note, outcomes = group.marginal.freedom, group.note, None
        if group.strata and surrogate:
            outcomes = _outcomes(group.strata.joint, target.values[index], surrogate.values[index])
            if outcomes is None:
                result.note = "constant in the surrogate tissue"
            else:
                result.n_surrogate = int(seen[1].sum())
        group.genes.append(_Gene(result, (window[0], window[1]), residual, outcomes))
        if not settings.as_published:
            other = surrogate.values[index] if surrogate else None
            _guard(group, group.genes[-1], target.values[index], other, settings)
    return result


def _guard(
    group: _Group, gene: _Gene, target: np.ndarray, other: np.ndarray | None, settings: Settings
) -> None:
    if terms := group.guarded.terms(gene.residual, target):
        gene.terms, gene.result.guards = terms, names(terms)
    if group.strata and gene.outcomes and other is not None:
        from traitwise.stats.spray.estimates import Options

        gene.spray, acted = guarded_spray(
            group.strata, (target, other), Options(settings.inference)
        )
        gene.result.guards |= acted


def _new_group(seen: list[np.ndarray], target: Tissue, surrogate: Tissue | None) -> _Group:
    marginal = Marginal(seen[0], target.covariates)
    group = partial(_Group, marginal, GuardedMarginal(marginal, target.covariates))
    if surrogate is None:
        return group()
    if not seen[1].any():
        return group(note="not expressed in the surrogate tissue")
    from traitwise.stats.spray.basis import TooFewCompleteCases
    from traitwise.stats.spray.strata import Strata

    try:
        return group(Strata((seen[0], seen[1]), (target.covariates, surrogate.covariates)))
    except TooFewCompleteCases:
        return group(note="too few donors with both tissues")


def _outcomes(joint: "JointBasis", target: np.ndarray, surrogate: np.ndarray) -> "Projected | None":
    from traitwise.stats.spray.pairs import project_outcomes

    left = joint.residuals(1, surrogate[None]).std()
    if np.nanmax(surrogate) == np.nanmin(surrogate) or left < 1e-5 * np.nanstd(surrogate):
        return None
    return project_outcomes(joint, target[None], surrogate[None])


def _map_tile(group: _Group, variants: np.ndarray, dosages: np.ndarray, settings: Settings) -> None:
    ranges = np.searchsorted(variants, [gene.window for gene in group.genes]).reshape(-1, 2)
    present = np.flatnonzero(ranges[:, 0] < ranges[:, 1])
    if not present.size:
        return
    low, high = ranges[present, 0].min(), ranges[present, 1].max()
    variants, dosages, marginal = variants[low:high], dosages[low:high], group.marginal
    adjusted = marginal.adjust(dosages, settings.min_maf)
    strata, sides = group.strata, None
    projected = _project(strata.joint, dosages) if strata else None
    orders = _orders(len(marginal.donors), settings.gene_permutations, settings.seed)
    for index in present:
        gene, rows = group.genes[index], slice(*(ranges[index] - low))
        pairs = {"variant": variants[rows], **_describe(adjusted, rows)}
        pairs |= marginal.test(adjusted, rows, gene.residual)
        residual = gene.residual
        if gene.terms:
            group.guarded.correct(pairs, adjusted, rows, gene.terms)
            residual = residual / np.sqrt(gene.terms.variances)  # only then are donors exchangeable
        if gene.spray and WEIGHTS in gene.result.guards:
            table = gene.spray.fit(Dosages(dosages[rows])).tables["spray"]
            _add_spray(pairs, *(table[name] for name in _SPRAY_ESTIMATES))
        elif strata and projected and gene.outcomes:
            from traitwise.stats.spray.pairs import fit_pairs

            fit = fit_pairs(strata.joint, projected[rows], gene.outcomes, settings.inference)
            if gene.spray:
                sides = sides or adjusted_sides(strata, dosages)
                table = corrected_spray(gene.spray, fit, sides, dosages, rows)
                _add_spray(pairs, *(table[name] for name in _SPRAY_ESTIMATES))
            else:
                _add_spray(pairs, fit.beta, fit.standard_error, fit.neg_log10_p())
        maxima = marginal.permuted_maxima(adjusted, rows, residual, orders)
        gene.result.maxima = np.maximum(gene.result.maxima, maxima) if gene.tiles else maxima
        gene.tiles.append(pairs)


def _describe(adjusted: Adjusted, rows: slice) -> Columns:
    note = np.where(np.isnan(adjusted.lengths[rows]), PairNote.NO_VARIATION, PairNote.NONE)
    note[adjusted.rare[rows]] = PairNote.BELOW_MIN_MAF
    counts = {name: values[rows] for name, values in adjusted.counts.items()}
    return {**counts, "note": note.astype(np.int8)}


def _project(joint: "JointBasis", dosages: np.ndarray) -> "Projected":
    from traitwise.stats.spray.pairs import project_variants

    if np.isnan(dosages).any():
        donors, dosages = np.concatenate(joint.strata), dosages.copy()
        dosages[:, donors] = mean_filled(dosages[:, donors])
    return project_variants(joint, dosages)


def _add_spray(pairs: Columns, *estimates: np.ndarray) -> None:
    testable = pairs["note"] == PairNote.NONE
    for name, values in zip(ESTIMATES, estimates, strict=True):
        pairs[f"spray_{name}"] = np.where(testable, values, np.nan)
    pairs["note"][testable & np.isnan(estimates[2])] = PairNote.SPRAY_NOT_FITTED
