"""Counts of significant results in the real scan and in genotype-permutation replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from traitwise.stats.eqtl.mapping import MappedGene
from traitwise.stats.eqtl.pairs import LOG_P

ALPHA = 0.05
LEVELS = (0.05, 0.01, 1e-3, 1e-4, 1e-5)


@dataclass(frozen=True)
class Tally:
    """What is kept of one test's p-values in one replicate. Tallies of batches add up."""

    tested: int
    below: np.ndarray  # pairs at or below each of LEVELS
    strong: np.ndarray  # -log10 p of every pair that could pass the study's Bonferroni threshold
    genes: np.ndarray  # -log10 of each gene's p-value

    @classmethod
    def of(cls, mapped: Sequence[MappedGene], genes: np.ndarray, spray: bool) -> "Tally":
        """With `spray`, of SPRAY where it was fitted; else of the marginal test."""
        name = f"spray_{LOG_P}" if spray else LOG_P
        parts = [gene.pairs.get(name, gene.pairs[LOG_P]) for gene in mapped if gene.pairs]
        values = np.concatenate([np.zeros(0), *parts])
        tested = int(np.count_nonzero(~np.isnan(values)))
        below = np.array([np.count_nonzero(values >= -np.log10(level)) for level in LEVELS])
        return cls(tested, below, values[values >= bonferroni(tested)], genes[~np.isnan(genes)])

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        """All batches together."""
        return cls(
            sum(tally.tested for tally in tallies),
            sum((tally.below for tally in tallies), np.zeros(len(LEVELS), int)),
            np.concatenate([np.zeros(0), *(tally.strong for tally in tallies)]),
            np.concatenate([np.zeros(0), *(tally.genes for tally in tallies)]),
        )


def bonferroni(n_pairs: int) -> float:
    """The -log10 p that a pair must reach."""
    return float(-np.log10(ALPHA / max(n_pairs, 1)))


def empirical_fdr(
    real: Tally, replicates: Sequence[Tally], pair_line: float, n_egenes: int
) -> pd.DataFrame:
    """Type I error V/M and FDR V/R at fixed levels, at `pair_line`, and for the eGenes.

    A null gene counts if it is as significant as the weakest real eGene.
    """
    gene_line = np.sort(real.genes)[-n_egenes] if n_egenes else np.inf

    def counts(tally: Tally) -> list[int]:
        return [*tally.below, (tally.strong >= pair_line).sum(), (tally.genes >= gene_line).sum()]

    def sizes(tally: Tally) -> list[int]:
        return [tally.tested] * (len(LEVELS) + 1) + [len(tally.genes)]

    found = np.array(counts(real))
    null = np.mean([counts(tally) for tally in replicates], axis=0)
    tested = np.mean([sizes(tally) for tally in replicates], axis=0)
    return pd.DataFrame(
        {
            "unit": ["pairs"] * len(LEVELS) + ["pairs (Bonferroni)", "eGenes"],
            "level": [*LEVELS, 10**-pair_line, 10**-gene_line if n_egenes else np.nan],
            "discoveries": found,
            "null_discoveries": null,
            "type_i_error": null / np.where(tested > 0, tested, np.nan),
            "empirical_fdr": np.minimum(null / np.where(found > 0, found, np.nan), 1),
        }
    )
