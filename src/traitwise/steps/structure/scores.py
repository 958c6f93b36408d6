"""Scores that are not computed here: loaded from a table, or projected from saved loadings."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.structure import Pca
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.output import read_tsv, write_tsv
from traitwise.io.principal_components import pc_names, read_loadings, read_scores
from traitwise.kernels.jit import parallel_iter
from traitwise.stats.pca import partial_scores
from traitwise.steps.cohort import id_columns, retained_samples
from traitwise.steps.structure.source import StructureCalls, autosomal

_LEAST_MATCHED, _WELL_MATCHED = 0.2, 0.9
_PROJECTED_ROWS = 1024
_LISTED_ROWS = 1 << 20


def load(*, samples: Path, config: Pca, scores: Path, findings: Path) -> None:
    table = read_tsv(samples, ["FID", "IID", "reason"])
    members = retained_samples(samples, with_relatives=True).index.to_numpy()
    values = read_scores(config, table).to_numpy()
    lacking = np.isnan(values[table["reason"] == ""]).any(axis=1)
    if lacking.all():
        raise InputError(f"{config.path}: no retained sample has every component (pca.path).")
    write_scores(table, members, values[members], scores)
    found = Findings(methods=f"{values.shape[1]} principal components were computed elsewhere.")
    found.facts["Components"] = f"{values.shape[1]}, loaded from pca.path"
    if lacking.any():
        found.warnings.append(
            f"{lacking.sum():,} of {len(lacking):,} retained samples have no principal components "
            "in pca.path, and are left out of the analyses that adjust for them."
        )
    found.write(findings)


def project_cohort(
    *,
    index: Path,
    structure_index: Path | None = None,
    samples: Path,
    saved: Path,
    components: int,
    max_missing: float | None,
    scores: Path,
    findings: Path,
    threads: int = 1,
) -> None:
    source, found = StructureCalls(index, structure_index), Findings()
    members = retained_samples(samples, with_relatives=True).index.to_numpy()
    sites, loadings = read_loadings(saved, components)
    ours = _candidates(source, sites, members, 1 if max_missing is None else max_missing)
    used, rows, swapped = _match(sites, ours, saved, found)
    # Counting the other allele turns the standardised genotype round.
    frequencies = sites["effect_allele_frequency"].to_numpy()[used]
    frequencies = np.where(swapped, 1 - frequencies, frequencies)
    weights = np.where(swapped[:, None], -loadings[used], loadings[used])
    sums = project(source, rows, members, frequencies, weights, threads)
    # Without this, every absent variant would shrink the scores towards zero.
    covered = (weights**2).sum(axis=0) / (loadings**2).sum(axis=0)
    write_scores(source.samples, members, sums / covered / np.sqrt(len(sites)), scores)
    found.methods = (
        f"Samples were projected onto {loadings.shape[1]} principal components of another cohort, "
        f"by {len(rows):,} of its {len(sites):,} variants."
    )
    found.write(findings)


def project(
    source: StructureCalls,
    rows: NDArray[np.int64],
    members: NDArray[np.int64],
    frequencies: NDArray[np.float64],
    loadings: NDArray[np.float64],
    threads: int,
) -> NDArray[np.float64]:
    """The standardised genotypes times the loadings: [members, components]."""

    def part(start: int) -> NDArray[np.float64]:
        own = slice(start, start + _PROJECTED_ROWS)
        return partial_scores(source.calls(rows[own], members), frequencies[own], loadings[own])

    return np.asarray(sum(parallel_iter(part, range(0, len(rows), _PROJECTED_ROWS), threads)))


def write_scores(
    samples: pd.DataFrame, members: NDArray[np.int64], values: NDArray[np.float64], path: Path
) -> None:
    ids = samples[id_columns(samples)].iloc[members]
    write_tsv(ids.join(pd.DataFrame(values, ids.index, pc_names(values.shape[1]))), path)


def _candidates(
    source: StructureCalls, sites: pd.DataFrame, members: NDArray[np.int64], max_missing: float
) -> pd.DataFrame:
    """The variants at the loadings' positions, however rare here, that have enough calls."""
    genotypes, parts = source.genotypes, []
    for rows in np.array_split(source.chunk_rows(0, 1), 1 + genotypes.n_variants // _LISTED_ROWS):
        listed = genotypes.variants(rows)
        placed = listed["base_pair_location"].isin(sites["base_pair_location"])
        parts.append(listed[placed & autosomal(listed)])
    found = pd.concat(parts)
    blocks, columns = source.blocks(found.index.to_numpy()), source.columns[members]
    called = np.concatenate([[], *(genotypes.read(b, columns).moments().called for b in blocks)])
    return found[(called > 0) & ((len(members) - called) / len(members) <= max_missing)]


def _match(
    sites: pd.DataFrame, ours: pd.DataFrame, path: Path, found: Findings
) -> tuple[NDArray[np.intp], NDArray[np.int64], NDArray[np.bool_]]:
    """The matched rows of the loadings, their rows in the genotypes, and which are swapped."""
    from traitwise.io.sumstats import match_alleles

    _require_matched(len(ours), len(sites), path)
    matches = match_alleles(sites, ours, name=path)
    # A/T and C/G variants are safe to use if no other variant has changed strand.
    if not matches.other_strand.any():
        matches = match_alleles(sites, ours, name=path, same_strand=True)
    _require_matched(len(matches.source), len(sites), path)
    found.facts["Variants in pca.loadings"] = f"{len(sites):,}"
    found.facts |= {label: f"{count:,}" for label, count in matches.counts.items()}
    found.warnings += matches.warnings
    if len(matches.source) < _WELL_MATCHED * len(sites):
        found.warnings.append(
            f"Only {len(matches.source):,} of the {len(sites):,} variants in pca.loadings are "
            "genotyped here. The scores are rescaled for that, but are noisier."
        )
    return matches.source, ours.index.to_numpy()[matches.target], matches.swapped


def _require_matched(matched: int, total: int, path: Path) -> None:
    if matched < _LEAST_MATCHED * total:
        raise InputError(
            f"{path}: at most {matched:,} of {total:,} variants match a well-called one by "
            "position and alleles. Use loadings on the same genome build (pca.loadings)."
        )
