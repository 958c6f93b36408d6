"""LD scores of the cohort, once per run, from a bounded random sample of its people."""

from pathlib import Path

import numpy as np

from traitwise.config.design import DesignSources
from traitwise.config.report import Ldsc
from traitwise.io.chromosomes import is_autosome
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import save_state
from traitwise.kernels.jit import parallel_map
from traitwise.seeds import generator
from traitwise.stats.ld_scores import ld_scores
from traitwise.stats.ldsc import MIN_MAF, MIN_VARIANTS, LdScores
from traitwise.stats.linear import covariate_basis
from traitwise.steps.design import load_design
from traitwise.steps.variant_qc import kept_variants

_MIN_FREEDOM = 50
_BLOCK_GENOTYPES = 500_000
_READ_BYTES = 4 << 20


def choose_people(count: int, most: int, seed: int) -> np.ndarray:
    """Ascending positions of at most `most` of `count` people."""
    chosen = generator(seed, "ld reference").choice(count, min(count, most), replace=False)
    return np.sort(chosen)


def compute(
    *,
    index: Path,
    samples: Path,
    variants: Path,
    pc_scores: Path | None,
    settings: Ldsc,
    seed: int,
    scores: Path,
    threads: int = 1,
) -> None:
    people, basis = _reference(samples, pc_scores, settings.samples, seed)
    table = kept_variants(variants, ["chromosome", "base_pair_location", "maf"])
    values = np.full(len(table), np.nan)
    common = table["maf"].to_numpy() >= MIN_MAF
    by_chromosome = table.groupby("chromosome", observed=True).indices
    groups = [rows[common[rows]] for name, rows in by_chromosome.items() if is_autosome(name)]
    note = ""
    if (count := sum(map(len, groups))) < MIN_VARIANTS:
        note = (
            f"too few variants to try: {count:,} common autosomal ones, of {MIN_VARIANTS:,} needed"
        )
    elif len(people) - basis.shape[1] < _MIN_FREEDOM:
        note = "too few people to estimate LD"
    else:
        genotypes, step = Genotypes(index), max(256, _BLOCK_GENOTYPES // len(people))

        def score(group: np.ndarray) -> None:
            rows = np.split(table.index.to_numpy()[group], range(step, len(group), step))
            blocks = (_dense(genotypes, block, people) for block in rows)
            positions = table["base_pair_location"].to_numpy(np.int64)[group]
            values[group] = ld_scores(blocks, positions, basis, 1000 * settings.window_kb)

        parallel_map(score, [group for group in groups if len(group)], threads)
    save_state(LdScores(values, len(people), basis.shape[1] - 1, settings.window_kb, note), scores)


def _dense(genotypes: Genotypes, rows: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Everyone's calls are read before these few are picked, so in pieces that fit the cache."""
    pieces = genotypes.block_rows(rows, len(people), block_bytes=_READ_BYTES)
    return np.concatenate([genotypes.read(piece, people).dense(np.float32) for piece in pieces])


def _reference(
    samples: Path, pc_scores: Path | None, most: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The chosen people's places in the genotypes, and a basis of the intercept and their PCs."""
    design = load_design(DesignSources(samples=samples, pc_scores=pc_scores))
    complete = np.flatnonzero(design.complete)
    chosen = complete[choose_people(len(complete), most, seed)]
    return design.samples.index.to_numpy()[chosen], covariate_basis(design.covariates[chosen]).q
