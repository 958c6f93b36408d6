"""One chunk of an analysis's scan: every trait, test and permutation from one read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from traitwise.io.chunks import write_chunk
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, save_state
from traitwise.kernels.jit import parallel_iter
from traitwise.stats.permutation import NullSummary, sample_order
from traitwise.stats.scan import Note, ScanModel, Tables
from traitwise.steps.cohort import retained_samples
from traitwise.steps.partition import share
from traitwise.steps.progress import progress
from traitwise.steps.variant_qc import kept_variants

Nulls = dict[tuple[str, str], NullSummary]


@dataclass(frozen=True)
class ChunkSummary:
    nulls: Nulls
    analysed: dict[str, np.ndarray]
    """Per trait, its samples' positions in the genotype set. Only the first chunk has them."""


@dataclass(frozen=True)
class _Scan:
    model: ScanModel
    genotypes: Genotypes
    samples: np.ndarray
    permutations: int
    seed: int
    level: float

    def run(self, rows: np.ndarray) -> tuple[np.ndarray, Tables, Nulls]:
        allowed = getattr(self.model, "rows", None)
        testable = np.ones(len(rows), bool) if allowed is None else np.isin(rows, allowed)
        # With nothing to test, one variant still gives the tables their columns.
        wanted = rows[testable] if testable.any() else rows[:1]
        block = self.genotypes.read(wanted, self.samples, self.model.needs_probabilities)
        by_row = getattr(self.model, "test_rows", None)
        tables = by_row(block, wanted) if by_row else self.model.test(block)
        nulls: Nulls = {}
        if self.permutations:
            nulls = {key: NullSummary.empty(self.permutations, self.level) for key in tables}
        for replicate in range(self.permutations if testable.any() else 0):
            shuffled = block.take(sample_order(self.seed, replicate, block.n_samples))
            for key, columns in self.model.test(shuffled).items():
                nulls[key].add(replicate, columns["neg_log_10_p_value"])
        return rows, tables if testable.all() else _spread(tables, testable), nulls


def scan_chunk(
    *,
    model: Path,
    index: Path,
    samples: Path,
    variants: Path,
    chunk: int,
    chunks: int,
    permutations: int,
    seed: int,
    level: float,
    results: Path,
    summary: Path,
    threads: int = 1,
) -> None:
    positions = retained_samples(samples).index.to_numpy()
    scan = _Scan(load_state(model), Genotypes(index), positions, permutations, seed, level)
    blocks = scan.genotypes.block_rows(
        _rows_of_chunk(variants, chunk, chunks), len(positions), scan.model.needs_probabilities
    )
    nulls: Nulls = {}

    def collect(done: tuple[np.ndarray, Tables, Nulls]) -> tuple[np.ndarray, Tables]:
        merge_nulls(nulls, done[2])
        return done[:2]

    finished = parallel_iter(scan.run, blocks, threads)
    write_chunk(map(collect, progress(finished, len(blocks), "Blocks")), results)
    analysed = scan.model.analysed if chunk == 0 else {}
    chosen = {trait: positions[mask].astype(np.int32) for trait, mask in analysed.items()}
    save_state(ChunkSummary(nulls, chosen), summary)


def _rows_of_chunk(variants: Path, chunk: int, chunks: int) -> np.ndarray:
    kept = kept_variants(variants, ["chromosome"])
    return kept.index.to_numpy()[share(kept["chromosome"].factorize()[0], chunk, chunks)].copy()


def merge_nulls(total: Nulls, part: Nulls) -> None:
    for key, null in part.items():
        if total.setdefault(key, null) is not null:
            total[key].merge(null)


def _spread(tables: Tables, tested: np.ndarray) -> Tables:
    """Give the untested variants their rows."""

    def spread(name: str, values: np.ndarray) -> np.ndarray:
        blank = np.nan if values.dtype.kind == "f" else np.zeros((), values.dtype)
        out = np.full(len(tested), Note.NOT_USED_IN_IMPUTATION if name == "note" else blank)
        out = out.astype(values.dtype)
        out[tested] = values[: tested.sum()]
        return out

    return {key: {n: spread(n, v) for n, v in table.items()} for key, table in tables.items()}
