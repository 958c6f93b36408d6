"""Early checks of an `atr_recover` analysis."""

from traitwise.checks.context import CheckContext
from traitwise.config.atr import AtrRecoverAnalysis
from traitwise.errors import InputError
from traitwise.io.sample_tables import read_id_list

_PRECISION_FIELDS = ("standard_error", "z", "p_value", "neg_log_10_p_value", "log_10_p_value")


def check(context: CheckContext, name: str, analysis: AtrRecoverAnalysis) -> None:
    if analysis.samples is not None:
        listed = read_id_list(analysis.samples, context.survey.samples)[context.samples.index]
        context.fact("People of the study", int(listed.sum()))
    if context.design_columns(analysis) == 1:
        context.problem(
            f"analyses.{name}: with no covariates and no PCs there is nothing to recover. Name "
            "those that the study adjusted its trait for (covariates, pcs)."
        )
    mapping = context.sumstats(analysis.sumstats)
    if mapping is None:
        return
    if mapping.odds_ratios:
        raise InputError(
            f"{analysis.sumstats.path}: holds odds ratios, but only a linear regression can be "
            "recovered. Give the results of a quantitative trait (sumstats)."
        )
    if not any(field in mapping.columns for field in _PRECISION_FIELDS):
        raise InputError(
            f"{analysis.sumstats.path}: no standard errors, z or p-values. Name one of those "
            "columns (sumstats.columns)."
        )
