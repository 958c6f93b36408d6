"""Early checks of binary traits: their coding, their counts and separation."""

import numpy as np
import pandas as pd

from traitwise.checks.context import CheckContext
from traitwise.config.base import Analysis
from traitwise.config.binary import BinaryAnalysis, CaseControlAnalysis
from traitwise.errors import InputError
from traitwise.io.case_control import Status, read_statuses

# Beyond this many multiplications per step of all the fits, separation is left to the run.
_FIT_BUDGET = 2e9


def check(context: CheckContext, name: str, analysis: BinaryAnalysis) -> None:
    for trait in filter(context.config.is_imputed, analysis.traits):
        context.problem(
            f"analyses.{name}: {trait!r} is imputed as a quantity. Test it with `method: int`."
        )


def binary_statuses(context: CheckContext, analysis: Analysis) -> dict[str, Status | InputError]:
    """The analysis's binary traits, for the samples in use if the genotypes could be read."""
    section = analysis.phenotypes or context.config.phenotypes
    if not isinstance(analysis, CaseControlAnalysis) or section is None:
        return {}
    measured = [trait for trait in analysis.trait_names() if not context.config.is_imputed(trait)]
    survey = context.report.survey
    return read_statuses(section, survey.samples if survey else None, measured, analysis)


def check_status(
    context: CheckContext, analysis: Analysis, status: Status, design: pd.DataFrame
) -> None:
    """`design` holds the covariates, as numbers, of the samples who have them all."""
    from traitwise.stats.binary.null import fit_null, require_enough  # SciPy is slow to load

    trait, values = str(status.values.name), status.values[design.index].to_numpy()
    context.fact(f"Coding of {trait}", status.describe(values))
    require_enough(trait, values)
    if len(analysis.trait_names()) * design.size * design.shape[1] < _FIT_BUDGET:
        sex = context.samples["sex"][design.index].to_numpy()
        null = fit_null(values, design.to_numpy(np.float64), list(design.columns), sex)
        for warning in null.warnings(trait, redundant=False):
            context.warn(warning)
