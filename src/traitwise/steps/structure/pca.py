"""Prune, compute the principal components of the unrelated, and project their relatives."""

import logging
import tempfile
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.structure import Pruning
from traitwise.findings import Exhibit, Findings
from traitwise.io.output import load_state, save_state, write_tsv
from traitwise.io.principal_components import pc_names
from traitwise.io.regions import excluded_regions, inside
from traitwise.io.results import VARIANT_COLUMNS
from traitwise.limits import require_memory
from traitwise.seeds import generator
from traitwise.stats.krylov import BLOCK, basis_size
from traitwise.stats.pca import PrincipalComponents, principal_components, require_enough
from traitwise.steps.cohort import attrition, retained_samples
from traitwise.steps.partition import share
from traitwise.steps.pruning import prune_rows
from traitwise.steps.structure.scores import project, write_scores
from traitwise.steps.structure.source import StructureCalls, thinned
from traitwise.steps.structure.variants import load_usable

CANDIDATES_PER_VARIANT = 10
"""Imputed data are thinned to this many times `pca.max_variants` before they are pruned."""
_FEW_VARIANTS = 1000
_REGION_BP = 10_000_000
_LIBRARY_BYTES = 500 << 20


@dataclass(frozen=True)
class Pruned:
    rows: NDArray[np.int64]
    """This job's share."""
    dropped: dict[str, int]
    """Of the whole set, before pruning."""


def prune_chunk(
    *,
    index: Path,
    structure_index: Path | None = None,
    samples: Path,
    usable: list[Path],
    config: Pruning,
    max_variants: int,
    chunk: int,
    chunks: int,
    pruned: Path,
    threads: int = 1,
) -> None:
    source, passing = StructureCalls(index, structure_index), load_usable(usable)
    sites = source.genotypes.variants(passing.variants["row"], ["chromosome", "base_pair_location"])
    outside = sites[~inside(sites, excluded_regions(config))]
    candidates = outside.iloc[thinned(len(outside), CANDIDATES_PER_VARIANT * max_variants)]
    own = share(candidates["chromosome"].to_numpy(), chunk, chunks, whole_chromosomes=True)
    rows = prune_rows(
        source.genotypes,
        candidates.index.to_numpy()[own],
        source.columns[retained_samples(samples).index],
        max_r2=config.max_r2,
        threads=threads,
        **config.window(),
    )
    dropped = {
        **passing.dropped,
        "In an excluded region": len(sites) - len(outside),
        "Thinned before pruning": len(outside) - len(candidates),
    }
    save_state(Pruned(rows, dropped), pruned)


def compute(
    *,
    index: Path,
    structure_index: Path | None = None,
    samples: Path,
    pruned: list[Path],
    config: Pruning,
    components: int,
    max_variants: int,
    seed: int,
    scores: Path,
    loadings: Path,
    eigenvalues: Path,
    steps: Path,
    findings: Path,
    threads: int = 1,
    mem_mb: float | None = None,
) -> None:
    source = StructureCalls(index, structure_index)
    rows, dropped = _gather(pruned, source.genotypes.n_variants, max_variants)
    everyone = retained_samples(samples, with_relatives=True).index.to_numpy()
    unrelated = np.isin(everyone, retained_samples(samples).index)
    require_enough(components, int(unrelated.sum()), len(rows))
    found = _decompose(
        source, rows, everyone[unrelated], components, seed, steps.parent, threads, mem_mb
    )
    values = np.empty((len(everyone), components))
    values[unrelated] = found.scores
    if not unrelated.all():
        relatives = everyone[~unrelated]
        sums = project(source, rows, relatives, found.frequencies, found.loadings, threads)
        values[~unrelated] = sums / np.sqrt(len(rows))
    write_scores(source.samples, everyone, values, scores)
    sites = source.genotypes.variants(rows, list(VARIANT_COLUMNS))
    _write_model(sites, found, loadings, eigenvalues)
    write_tsv(attrition("Read", source.genotypes.n_variants, dropped), steps)
    report = _findings(found, config, int((~unrelated).sum()))
    report.warnings += _local_components(sites, found.loadings)
    report.tables.append(Exhibit("Variants for the principal components, step by step", steps))
    report.write(findings)


def _gather(
    pruned: list[Path], n_variants: int, max_variants: int
) -> tuple[NDArray[np.int64], dict[str, int]]:
    parts: list[Pruned] = [load_state(path) for path in pruned]
    independent = np.concatenate([part.rows for part in parts])
    rows = independent[thinned(len(independent), max_variants)]
    dropped = {reason: count for reason, count in parts[0].dropped.items() if count}
    dropped["LD pruning"] = n_variants - sum(dropped.values()) - len(independent)
    if len(rows) < len(independent):
        dropped["Thinned to pca.max_variants"] = len(independent) - len(rows)
    return rows, dropped


def _decompose(
    source: StructureCalls,
    rows: NDArray[np.int64],
    members: NDArray[np.int64],
    components: int,
    seed: int,
    scratch: Path,
    threads: int,
    mem_mb: float | None,
) -> PrincipalComponents:
    """The packed calls are held twice: in memory if they fit, or else in unnamed files."""
    smaller, larger = sorted((len(rows), len(members)))
    vectors = 8 * (1.5 * basis_size(components) * smaller + 4 * max(BLOCK, components) * larger)
    require_memory(vectors, mem_mb, "PCA", "Or lower pca.components or pca.max_variants.")
    in_memory = _fits_in_memory(smaller * larger / 2, vectors, mem_mb)

    def allocate(shape: tuple[int, int]) -> NDArray[np.uint8]:
        if in_memory:
            return np.empty(shape, np.uint8)
        with tempfile.TemporaryFile(dir=scratch) as file:
            # Claiming the space turns a full disk into a message; a sparse map would crash.
            file.writelines(repeat(bytes(shape[1]), shape[0]))
            file.flush()
            return np.memmap(file, np.uint8, shape=shape)

    calls = source.calls(rows, members, threads, allocate((len(rows), -(-len(members) // 4))))
    rng = generator(seed, "pca")
    found = principal_components(calls, components, rng, threads=threads, allocate=allocate)
    logging.getLogger(__name__).info("Converged in %d passes", found.passes)
    return found


def _fits_in_memory(calls_bytes: float, other_bytes: float, mem_mb: float | None) -> bool:
    return mem_mb is None or _LIBRARY_BYTES + calls_bytes + other_bytes < mem_mb * 2**20


def _write_model(
    sites: pd.DataFrame, found: PrincipalComponents, loadings: Path, eigenvalues: Path
) -> None:
    names = pc_names(len(found.eigenvalues))
    table = pd.DataFrame(found.loadings, sites.index, names)
    write_tsv(sites.assign(effect_allele_frequency=found.frequencies).join(table), loadings)
    variances = {"eigenvalue": found.eigenvalues, "variance_explained": found.variance_explained}
    write_tsv(pd.DataFrame({"component": names, **variances}), eigenvalues)


def _local_components(sites: pd.DataFrame, loadings: NDArray[np.float64]) -> list[str]:
    """A warning about components with most of their weight in a small part of the genome."""
    positions = sites["base_pair_location"].to_numpy()
    axis = (pd.factorize(sites["chromosome"])[0].astype(np.int64) << 40) + positions
    ends = np.searchsorted(axis, axis + _REGION_BP, side="right")
    small, local = ends - np.arange(len(ends)) < 0.1 * len(ends), []
    for name, column in zip(pc_names(loadings.shape[1]), loadings.T, strict=True):
        summed = np.r_[0, np.cumsum(column**2)]
        weights = (summed[ends] - summed[:-1]) * small
        if weights[start := int(weights.argmax())] > 0.5:
            chromosome, end = sites["chromosome"].iloc[start], positions[ends[start] - 1]
            local.append(f"{name} ({chromosome}:{positions[start]}-{end})")
    if not local:
        return []
    return [
        f"These components describe one region's LD rather than ancestry: {', '.join(local)}. "
        "They may hide associations there. Leave the regions out (pca.prune.exclude_regions)."
    ]


def _findings(found: PrincipalComponents, config: Pruning, n_projected: int) -> Findings:
    (n_samples, components), n_variants = found.scores.shape, len(found.loadings)
    ((unit, size),) = config.window().items()
    report = Findings()
    report.facts["Components"] = f"{components}, of {n_samples:,} samples"
    report.facts["Variants after pruning"] = f"{n_variants:,}"
    report.facts["Variance explained"] = f"{found.variance_explained.sum():.2%}"
    report.methods = (
        f"{components} principal components were computed in {n_samples:,} samples from "
        f"{n_variants:,} common autosomal variants, pruned to r² ≤ {config.max_r2:g} in windows "
        f"of {size:,.9g} {unit.removeprefix('window_')}."
    )
    if n_projected:
        report.facts["Relatives projected"] = f"{n_projected:,}"
    if n_variants < _FEW_VARIANTS:
        report.warnings.append(
            f"The principal components come from only {n_variants:,} variants. They may miss "
            "ancestry, and absorb the effects of those variants. Name genome-wide genotypes "
            "(structure.genotypes), or load components computed elsewhere (pca.path)."
        )
    return report
