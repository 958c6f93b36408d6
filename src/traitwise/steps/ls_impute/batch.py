"""Impute one job's share of the batches."""

import logging
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from traitwise.io.genotypes import Genotypes
from traitwise.io.output import atomic, load_state, save_state
from traitwise.kernels.blocks import Dosages
from traitwise.limits import require_memory
from traitwise.stats.ls_impute.batches import BatchResult, Recipe
from traitwise.stats.ls_impute.covariance import covariance_bytes, covariance_factor
from traitwise.stats.ls_impute.solver import System

_READ_BYTES = 32 << 20
_BASE_BYTES = 350 << 20  # the interpreter, its libraries and the blocks being read


@dataclass(frozen=True)
class Problem:
    recipe: Recipe
    rows: np.ndarray
    """The genotype rows of the variants used."""
    positions: np.ndarray
    """The retained samples' places in the genotype set."""


@dataclass(frozen=True)
class Imputation:
    """The problem, and who takes part. Arrays have one entry per retained sample."""

    problem: Problem
    batch: np.ndarray
    """From 0; -1 for those who aren't imputed."""
    in_source: np.ndarray

    @property
    def n_batches(self) -> int:
        return int(self.batch.max()) + 1

    def members(self, batch: int) -> np.ndarray:
        return np.flatnonzero(self.batch == batch)


@dataclass(frozen=True)
class BatchSolver:
    problem: Problem
    genotypes: Genotypes
    omics: np.ndarray
    """[retained samples, columns]."""
    threads: int
    mem_mb: float | None

    def impute(self, members: np.ndarray, extra_bytes: int = 0) -> tuple[System, BatchResult]:
        """Solve for these retained samples, if `extra_bytes` would fit beside their genotypes."""
        problem = self.problem
        per_sample = len(problem.rows) * (4 if self.genotypes.dosages else 0.25)
        needed = _BASE_BYTES + len(members) * (per_sample + 8 * self.omics.shape[1])
        what = f"A batch of {len(members):,} people and {len(problem.rows):,} variants"
        require_memory(needed + extra_bytes, self.mem_mb, what, "Or lower `batch_size`.")
        pieces = self.genotypes.block_rows(problem.rows, len(members), block_bytes=_READ_BYTES)
        variants = (self.genotypes.read(rows, problem.positions[members]) for rows in pieces)
        spare = np.inf if self.mem_mb is None else self.mem_mb * 2**20 - needed
        blocks = chain(variants, [Dosages(self.omics[members].T)])
        system, result = problem.recipe.impute(blocks, self.threads, spare)
        logging.getLogger(__name__).info(
            "%s: %s, %d iterations", what, result.solution.route, result.solution.iterations
        )
        return system, result


@dataclass(frozen=True)
class StoredFactor:
    """A batch's covariance factor, mapped when it is used: a cohort's would not fit in memory."""

    path: Path

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.load(self.path, mmap_mode="r")


def batch_file(folders: list[Path], batch: int, suffix: str) -> Path:
    """Where the job that took a batch put its `.state` or `.npy` file."""
    return folders[batch % len(folders)] / f"{batch}{suffix}"


def impute_batches(
    *,
    imputation: Path,
    omics: Path,
    index: Path,
    job: int,
    jobs: int,
    inference: str,
    folder: Path,
    threads: int = 1,
    mem_mb: float | None = None,
) -> None:
    planned: Imputation = load_state(imputation)
    values = np.load(omics, mmap_mode="r")
    solver = BatchSolver(planned.problem, Genotypes(index), values, threads, mem_mb)
    with atomic(folder) as partial:
        partial.mkdir()
        for batch in range(job, planned.n_batches, jobs):
            _write_batch(solver, planned.members(batch), inference, partial / str(batch))


def _write_batch(solver: BatchSolver, members: np.ndarray, inference: str, stem: Path) -> None:
    correlated = inference != "independent"
    system, result = solver.impute(members, correlated * covariance_bytes(len(members)))
    save_state(result, stem.with_suffix(".state"))
    if correlated:
        errors = solver.problem.recipe.effects.standard_error
        np.save(stem.with_suffix(".npy"), covariance_factor(system, errors, inference))
