"""Check a whole study before any heavy job, and report every problem at once."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import filterfalse
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise import limits
from traitwise.checks.conditions import check_conditions
from traitwise.checks.context import CheckContext, CheckReport
from traitwise.checks.design import check_design
from traitwise.config.base import Analysis, SampleTable
from traitwise.config.study import StudyConfig
from traitwise.errors import InputError
from traitwise.io.genotypes import survey
from traitwise.io.sample_tables import read_id_list, withdrawn
from traitwise.steps.cohort import list_reasons

__all__ = ["CheckReport", "check_study"]


def check_study(config: StudyConfig) -> CheckReport:
    """Reads headers, and the columns of sample tables that are used; never the genotypes."""
    context = CheckContext(config)
    context.heading = "Genotypes"
    with context.collecting():
        _check_genotypes(context)
    context.heading = "Samples"
    _check_lists(context)
    _read_traits_together(context)
    context.heading = "Quality control and structure"
    _check_area(context, "structure", [*config.pca.files(), *config.structure.files()])
    for name, analysis in config.analyses.items():
        context.heading = f"Analysis {name} ({analysis.method})"
        check_design(context, name, analysis)
        _check_area(context, analysis.method, analysis.files(), name, analysis)
        if analysis.keeps_relatives():
            _check_area(context, "mixed", analysis.files(), name, analysis)
    with context.collecting():
        check_conditions(context)
    context.heading = "Report"
    _check_area(context, "report", config.report.files())
    _files_exist(context, [path for path in config.files() if path not in config.genotypes.files()])
    return context.report


def _check_genotypes(context: CheckContext) -> None:
    path = context.config.genotypes.path
    found = survey(context.config.genotypes)
    limits.require(len(found.samples), limits.SAMPLES, "samples", path, "Split the cohort.")
    remedy = "Run the chromosomes separately (genotypes.chromosomes)."
    limits.require(found.n_variants, limits.VARIANTS, "variants", path, remedy)
    context.report.survey = found
    context.samples = found.samples
    for warning in found.warnings:
        context.warn(warning)
    kind = "dosages" if found.dosages else "hard calls"
    context.fact("Files", f"{len(found.files)} {found.format.upper()}, {kind}")
    context.fact("Samples", len(found.samples))
    context.fact("Variants", f"{'about ' * (found.format == 'vcf')}{found.n_variants:,}")


def _check_lists(context: CheckContext) -> None:
    if context.report.survey is None:
        return
    samples = context.survey.samples
    if count := int(withdrawn(samples).sum()):
        context.fact("Withdrawn (negative IDs)", count)
    with context.collecting():
        reasons = list_reasons(samples, context.config.qc, partial(_listed, context))
        context.samples = samples[reasons == ""]
        context.fact("Before quality control", len(context.samples))


def _listed(
    context: CheckContext, path: Path, samples: pd.DataFrame, must_match: bool
) -> np.ndarray:
    """Who is on a list. A faulty one excludes nobody, so that the other checks go on."""
    key = "keep" if must_match else "remove"
    with context.collecting():
        listed = read_id_list(path, samples, must_match=must_match)
        context.fact(f"To {key}, from {path}", int(listed.sum()))
        if not listed.any():
            context.warn(f"{path}: lists none of the genotyped samples (qc.{key}).")
        return listed
    return np.full(len(samples), must_match)


def _read_traits_together(context: CheckContext) -> None:
    """One pass over each phenotype table, however many analyses use it."""
    wanted: dict[str, list[str]] = defaultdict(list)
    sections: dict[str, SampleTable] = {}
    for analysis in context.config.analyses.values():
        if section := analysis.phenotypes or context.config.phenotypes:
            sections[repr(section)] = section
            wanted[repr(section)] += filterfalse(context.config.is_imputed, analysis.trait_names())
    for key, names in wanted.items():
        if names:
            with suppress(InputError):  # each analysis reports what it can't use
                context.table(sections[key], names)


def _files_exist(context: CheckContext, paths: Iterable[Path]) -> bool:
    """Genotype paths may be patterns, and are left to the survey."""
    unreadable = [
        path for path in paths if "{chrom}" not in str(path) and not os.access(path, os.R_OK)
    ]
    for path in unreadable:
        if not any(problem.startswith(f"{path}:") for problem in context.report.problems):
            cause = "no permission to read it" if os.path.exists(path) else "no such file"
            context.problem(f"{path}: {cause}. Paths are relative to the working directory.")
    return not unreadable


def _check_area(
    context: CheckContext, area: str, files: list[Path], *subject: str | Analysis
) -> None:
    """Call `checks/<area>.py`, if there is one and it has something to work on."""
    module = f"{__package__}.{area}"
    if _files_exist(context, files) and context.report.survey is not None and find_spec(module):
        check: Callable[..., None] = import_module(module).check
        with context.collecting():
            check(context, *subject)
