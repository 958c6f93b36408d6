"""One chunk of an analysis's scan: every trait, test and permutation from one read."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from traitwise.io.chunks import write_chunk
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, save_state
from traitwise.kernels.jit import parallel_iter
from traitwise.seeds import generator
from traitwise.stats.guards.sex import X, within_sex
from traitwise.stats.ls_impute.limits import LimitedModel
from traitwise.stats.permutation import Nulls, NullSummary, merge_nulls
from traitwise.stats.scan import ScanModel, Tables, Tester
from traitwise.steps.cohort import analysed_samples
from traitwise.steps.partition import share
from traitwise.steps.progress import progress
from traitwise.steps.variant_qc import kept_variants

_BLOCK_RESULTS, _LEAST_BLOCK_ROWS = 400_000, 512
"""Every trait's sums for a block are held at once, so many traits get smaller blocks."""
_Task = tuple[str, Tester, np.ndarray]


@dataclass(frozen=True)
class ScanSummary:
    nulls: Nulls
    analysed: dict[str, np.ndarray]
    """Per trait, its samples' positions in the genotype set. Only the first chunk has them."""


@dataclass(frozen=True)
class _Scan:
    model: ScanModel
    genotypes: Genotypes
    samples: np.ndarray
    sex: np.ndarray | None
    """Given if the people are permuted within sex on X."""
    permutations: int
    seed: int

    def tasks(self, blocks: list[tuple[str, np.ndarray]]) -> Iterator[_Task]:
        """A tester can be as large as the model, so each is made only when its turn comes."""
        for chromosome, group in groupby(blocks, key=lambda block: block[0]):
            tester = self.model.tester(chromosome)
            yield from ((chromosome, tester, rows) for _, rows in group)

    def run(self, task: _Task) -> tuple[np.ndarray, Tables, Nulls]:
        chromosome, tester, rows = task
        skipped = self.model.skipped(rows)
        # With nothing to test, one variant still gives the tables their columns.
        wanted = rows[:1] if skipped.all() else rows[skipped == 0]
        block = self.genotypes.read(wanted, self.samples, self.model.needs_probabilities)
        tables, nulls = tester.test(block, wanted), {}
        if self.permutations:
            nulls = {key: NullSummary.empty(self.permutations) for key in tables}
        for replicate in range(0 if skipped.all() else self.permutations):
            order = generator(self.seed, "permutation", replicate).permutation(block.n_samples)
            if chromosome == X and self.sex is not None:
                order = within_sex(order, self.sex)
            for key, columns in tester.test(block.take(order), wanted).items():
                nulls[key].add(replicate, columns["neg_log_10_p_value"])
        return rows, _spread(tables, skipped) if skipped.any() else tables, nulls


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
    results: Path,
    summary: Path,
    with_relatives: bool = False,
    as_published: bool = False,
    limits: list[Path] = [],  # noqa: B006
    limited: list[tuple[str, bool]] = [],  # noqa: B006
    threads: int = 1,
) -> None:
    """`limited` has, for each of `limits`, a table's trait and whether it is the imputed one."""
    people = analysed_samples(samples, with_relatives)
    positions, sex = people.index.to_numpy(), people["sex"].to_numpy(np.int8)
    scan = _Scan(
        _limited(load_state(model), limits, limited),
        Genotypes(index),
        positions,
        None if as_published else sex,
        permutations,
        seed,
    )
    size = len(positions), scan.model.needs_probabilities
    most = max(_LEAST_BLOCK_ROWS, _BLOCK_RESULTS // len(scan.model.analysed))
    blocks = [
        (chromosome, rows)
        for chromosome, whole in _rows_of_chunk(variants, chunk, chunks).items()
        for rows in scan.genotypes.block_rows(whole, *size, most_rows=most)
    ]
    nulls: Nulls = {}

    def collect(done: tuple[np.ndarray, Tables, Nulls]) -> tuple[np.ndarray, Tables]:
        merge_nulls(nulls, done[2])
        return done[:2]

    finished = parallel_iter(scan.run, scan.tasks(blocks), threads)
    write_chunk(map(collect, progress(finished, len(blocks), "Blocks")), results)
    analysed = scan.model.analysed if chunk == 0 else {}
    chosen = {trait: positions[mask].astype(np.int32) for trait, mask in analysed.items()}
    save_state(ScanSummary(nulls, chosen), summary)


def _limited(model: ScanModel, limits: list[Path], limited: list[tuple[str, bool]]) -> ScanModel:
    pairs = [
        (trait, limit if alone else limit.without_variants())
        for limit, (trait, alone) in zip(map(load_state, limits), limited, strict=True)
    ]
    return LimitedModel(model, pairs) if pairs else model


def _rows_of_chunk(variants: Path, chunk: int, chunks: int) -> dict[str, np.ndarray]:
    labels = kept_variants(variants, ["chromosome"])["chromosome"]
    own = labels.iloc[share(labels.factorize()[0], chunk, chunks)]
    return {str(name): own.index[own == name].to_numpy() for name in own.unique()}


def _spread(tables: Tables, skipped: np.ndarray) -> Tables:
    """Give the skipped variants their rows."""
    tested = skipped == 0

    def spread(name: str, values: np.ndarray) -> np.ndarray:
        blank = np.nan if values.dtype.kind == "f" else np.zeros((), values.dtype)
        out = np.full(len(tested), skipped if name == "note" else blank, values.dtype)
        out[tested] = values[: tested.sum()]
        return out

    return {key: {n: spread(n, v) for n, v in table.items()} for key, table in tables.items()}
