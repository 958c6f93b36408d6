"""The checks of traits and covariates that all analyses share."""

import numpy as np
import pandas as pd

from traitwise import limits
from traitwise.checks.binary import binary_statuses, check_status
from traitwise.checks.context import CheckContext
from traitwise.config.base import Analysis
from traitwise.errors import InputError
from traitwise.io.sample_tables import with_indicators
from traitwise.io.tables import examples
from traitwise.stats.linear import covariate_basis

# Beyond this many multiplications, the search for collinear covariates is left to the run.
_RANK_BUDGET = 5e9


def check_design(context: CheckContext, name: str, analysis: Analysis) -> None:
    if not analysis.trait_names() and not analysis.scans():
        return  # Such as eQTL mapping, whose own check reads covariates in either orientation.
    covariates = None
    with context.collecting():
        covariates = _checked_covariates(context, name, analysis)
    complete = None if covariates is None else covariates.notna().all(axis=1).to_numpy()
    statuses = {}
    with context.collecting():
        statuses = binary_statuses(context, analysis)
    for trait in dict.fromkeys(analysis.trait_names()):
        if context.config.is_imputed(trait):
            context.fact(trait, "imputed in this run")
            continue
        with context.collecting():
            if isinstance(status := statuses.get(trait), InputError):
                raise status
            values = status.values if status else _checked_trait(context, analysis, trait)
            if covariates is not None and complete is not None:
                values = values.reindex(covariates.index)
                _check_sample_size(context, name, analysis, values, covariates, complete)
                if status:
                    check_status(context, analysis, status, with_indicators(covariates.dropna()))


def _checked_covariates(
    context: CheckContext, name: str, analysis: Analysis
) -> pd.DataFrame | None:
    covariates = context.covariates(analysis)
    if context.report.survey is None:
        return None
    remedy = "Use fewer covariates, or fewer categories (covariates.columns)."
    width = context.design_columns(analysis)
    limits.require(width, limits.DESIGN_COLUMNS, "design columns", f"analyses.{name}", remedy)
    labels = [_label(column) for _, column in covariates.items()]
    if context.pcs(analysis):
        labels.append(f"{context.pcs(analysis)} PCs")
    context.fact("Design", f"{', '.join(['intercept', *labels])} ({width} in all)")
    if own := [trait for trait in analysis.trait_names() if trait in covariates]:
        raise InputError(
            f"analyses.{name}: {examples(own)} is both a trait and a covariate. "
            "Name the covariates to use (covariates.columns)."
        )
    if empty := [column for column in covariates if covariates[column].isna().all()]:
        raise InputError(
            f"analyses.{name}: no sample has a value of covariate {examples(empty)}. "
            "Leave it out (covariates.columns)."
        )
    for _, column in covariates.items():
        _warn_of_codes(context, column)
        _warn_of_spellings(context, column)
    if len(covariates.columns) and len(covariates) * width**2 < _RANK_BUDGET:
        _warn_of_redundancy(context, with_indicators(covariates.dropna()))
    return covariates


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _label(column: pd.Series) -> str:
    levels = f" ({column.nunique()} levels)" if _is_categorical(column) else ""
    return f"{column.name}{levels}"


def _warn_of_redundancy(context: CheckContext, design: pd.DataFrame) -> None:
    if design.shape[1] >= len(design):
        return
    if dropped := covariate_basis(design.to_numpy(), list(design.columns)).dropped:
        context.warn(
            f"Covariate {examples(dropped, 10)} is constant or follows from the others, "
            "and is left out of the fit."
        )


def _warn_of_codes(context: CheckContext, column: pd.Series) -> None:
    """UK Biobank's -1 and -3 mean no answer, but other small negative values are answers."""
    if _is_categorical(column):
        return
    values = column.to_numpy(float)
    negative = np.unique(values[values < 0])
    coded = 0 < len(negative) <= 3 and np.isin(negative, (-1, -3, -7, -10)).all()
    if coded and len(np.unique(values[values >= 0])) > 3:
        codes = ", ".join(f"{code:g}" for code in sorted(negative, reverse=True))
        context.warn(
            f"'{column.name}' has no negative values but {codes}, which are used as numbers. "
            "If any means no answer, as -1 and -3 do in UK Biobank, list it under missing_codes."
        )


def _warn_of_spellings(context: CheckContext, column: pd.Series) -> None:
    if _is_categorical(column):
        levels = column.cat.categories
        alike = levels[levels.str.casefold().duplicated(keep=False)]
        if len(alike):
            context.warn(
                f"Covariate '{column.name}' has categories that differ only in case "
                f"({examples(alike, 4)}). They are kept apart."
            )


def _checked_trait(context: CheckContext, analysis: Analysis, trait: str) -> pd.Series:
    values = context.traits(analysis, [trait])[trait]
    section = analysis.phenotypes or context.config.phenotypes
    where = f"{section.path if section else ''}, column '{trait}'"
    if _is_categorical(values):
        raise InputError(
            f"{where}: a trait must be numbers, not text such as "
            f"{examples(values.cat.categories)}. Recode it, or use `method: binary` for cases "
            "and controls."
        )
    distinct, counts = np.unique(values.dropna().to_numpy(float), return_counts=True)
    if len(counts) < 2:
        cause = f"every value is {distinct[0]:g}" if len(counts) else "there is no value"
        raise InputError(f"{where}: among the samples in use, {cause}. Leave the trait out.")
    _warn_of_codes(context, values)
    # The chance that two people tie; a half for a balanced binary trait.
    tied = ((counts / counts.sum()) ** 2).sum()
    if analysis.ranks_traits() and (len(counts) == 2 or (tied > 0.2 and counts.sum() > 20)):
        cause = "only two values" if len(counts) == 2 else "mostly ties"
        context.warn(
            f"Trait '{trait}' has {cause} ({counts.max() / counts.sum():.0%} are "
            f"{distinct[counts.argmax()]:g}). "
            "The inverse normal transformation (INT) doesn't suit it."
            + " Test cases against controls with `method: binary`."
            * (len(counts) == 2)
        )
    return values


def _check_sample_size(
    context: CheckContext,
    name: str,
    analysis: Analysis,
    values: pd.Series,
    covariates: pd.DataFrame,
    complete: np.ndarray,
) -> None:
    """`complete` marks the samples that have every covariate."""
    seen = values.notna().to_numpy()
    usable = seen & complete
    lost = int(seen.sum() - usable.sum())
    more = f"; {lost:,} more lack a covariate" if lost else ""
    context.fact(str(values.name), f"{usable.sum():,} samples{more}")
    worst = ""
    if lost:
        gaps = covariates[seen & ~complete].isna().sum()
        worst = f" Covariate '{gaps.idxmax()}' is missing for {gaps.max():,}."
    width = 1 + context.pcs(analysis)
    for column, kind in covariates.dtypes.items():
        categorical = isinstance(kind, pd.CategoricalDtype)
        width += max(covariates[column][usable].nunique() - 1, 0) if categorical else 1
    if usable.sum() < width + 2:
        raise InputError(
            f"analyses.{name}: {usable.sum():,} samples have '{values.name}' and every covariate, "
            f"too few for {width} design columns and a variant.{worst} "
            "Use fewer (covariates.columns, pcs)."
        )
    if lost > 0.1 * seen.sum():
        context.warn(
            f"{lost:,} of the {seen.sum():,} samples with '{values.name}' lack a covariate "
            f"and are left out.{worst}"
        )
