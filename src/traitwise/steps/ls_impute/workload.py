"""The jobs, memory and time of an imputation, from the config and the cohort's size alone."""

from dataclasses import dataclass
from typing import Protocol

from traitwise.config.ls_impute import LsImputeAnalysis

_MAX_JOBS = 1000
_OMICS_COLUMNS = 300  # a guess, where the config doesn't list them
_DEFAULT_JOB_MB = 1250
"""With the libraries, 2 GB. A direct solve gets memory up to this, and more on a retry."""


class CohortSize(Protocol):
    @property
    def n_samples(self) -> int: ...
    @property
    def n_variants(self) -> int: ...
    @property
    def dosages(self) -> bool: ...
    @property
    def read_seconds(self) -> float: ...


@dataclass(frozen=True)
class Workload:
    """Memory is in MB beyond the libraries, and time in core-seconds."""

    jobs: int
    job_mb: float
    job_seconds: float
    choice_mb: float
    choice_seconds: float


def _largest_batch(analysis: LsImputeAnalysis, variants: int) -> int:
    if analysis.batch_size != "auto":
        return analysis.batch_size
    from traitwise.stats.ls_impute.sampling import largest_trial  # late: it loads numpy

    return largest_trial(variants)


def workload(analysis: LsImputeAnalysis, cohort: CohortSize, design_mb: float) -> Workload:
    people = cohort.n_samples
    if analysis.evaluate:
        people = max(round(people * (1 - analysis.evaluate.source_fraction)), 1)
    variants = min(analysis.variants, cohort.n_variants)
    omics = len(analysis.omics.columns or range(_OMICS_COLUMNS)) if analysis.omics else 0
    auto = analysis.batch_size == "auto"
    wanted = _largest_batch(analysis, variants)
    batches, size = -(-people // wanted), min(wanted, people)
    jobs = min(batches, _MAX_JOBS)

    matrix_mb = 1e-6 * size * (variants * (4 if cohort.dosages else 0.25) + 8 * omics)
    solve_mb = max(matrix_mb + 100, min(matrix_mb + 100 + 4e-6 * size**2, _DEFAULT_JOB_MB))
    # Time for an ill-conditioned batch, since the plan can't know that it won't be one.
    gram_seconds = 2.5e-11 * size**2 * (variants + size)
    solve_seconds = 1e-10 * size * variants * (3000 if cohort.dosages else 300) + gram_seconds
    job_mb, batch_seconds = solve_mb, solve_seconds
    if analysis.inference != "independent":
        job_mb = matrix_mb + 200 + 1.2e-5 * size**2 + 0.02 * size
        batch_seconds += 3 * gram_seconds

    choice_mb = 6e-4 * cohort.n_variants + 3e-5 * cohort.n_samples * omics + auto * solve_mb
    choice_seconds = 1e-5 * cohort.n_variants + 3 * auto * solve_seconds
    choice_seconds += 5 * cohort.read_seconds * bool(analysis.prune)
    if analysis.sumstats:
        # Parsed rows take several times the room of a compressed file.
        path = analysis.sumstats.path
        file_mb = path.stat().st_size / 1e6 if path.exists() else 0
        choice_mb, choice_seconds = choice_mb + 10 * file_mb, choice_seconds + 0.2 * file_mb
    else:
        choice_mb, choice_seconds = (
            choice_mb + 4 * design_mb,
            choice_seconds + 10 * cohort.read_seconds,
        )
    return Workload(jobs, job_mb, batch_seconds * -(-batches // jobs), choice_mb, choice_seconds)
