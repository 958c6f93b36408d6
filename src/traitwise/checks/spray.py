"""Early checks of a `spray` analysis: its strata, its surrogate and its training table."""

import numpy as np
import pandas as pd

from traitwise import limits
from traitwise.checks.context import CheckContext
from traitwise.config.spray import SprayAnalysis, Synthetic
from traitwise.errors import InputError
from traitwise.io.sample_tables import with_indicators
from traitwise.io.tables import examples
from traitwise.stats.spray.traits import MIN_SPARE_COMPLETE_CASES, MIN_TRAINING, analysed_traits

_COPY_BUDGET = 5e9  # multiplications; beyond it the search for copied columns is left to the run


def check(context: CheckContext, name: str, analysis: SprayAnalysis) -> None:
    side = analysis.second_design()
    if isinstance(side.covariates, list) and side.covariates and not context.config.covariates:
        raise InputError(f"analyses.{name}: surrogate_covariates needs `covariates.path`.")
    covariates = context.covariates(analysis), context.covariates(side)
    limits.require(
        context.design_columns(side),
        limits.DESIGN_COLUMNS,
        "design columns",
        f"analyses.{name}",
        "Use fewer (surrogate_covariates).",
    )
    # A clash with the target's covariates is one of the checks that all analyses share.
    if any(trait in covariates[0] for trait in analysis.trait_names()):
        return
    if both := [trait for trait in analysis.trait_names() if trait in covariates[1]]:
        raise InputError(
            f"analyses.{name}: {examples(both)} is both a trait and a covariate of the surrogate. "
            "Name the covariates to use (surrogate_covariates)."
        )
    traits = context.traits(analysis)
    if any(isinstance(dtype, pd.CategoricalDtype) for dtype in traits.dtypes):
        return
    # An imputed trait will cover everyone.
    seen = traits.notna().reindex(columns=analysis.trait_names(), fill_value=True)
    target = (seen[analysis.target] & covariates[0].notna().all(axis=1)).to_numpy()
    surrogate = seen[analysis.surrogate_traits()].any(axis=1) & covariates[1].notna().all(axis=1)
    masks = target, surrogate.to_numpy()
    if analysis.synthetic:
        kept = ~_training(context, name, analysis, analysis.synthetic, masks[0] & masks[1])
        masks = masks[0] & kept, masks[1] & kept
    first, second = (with_indicators(table).to_numpy(np.float64) for table in covariates)
    _check_strata(context, name, analysis, masks, first)
    if analysis.surrogate in traits and analysis.target in traits:
        _check_copies(name, traits[analysis.trait_names()].to_numpy(np.float64), (first, second))


def _training(
    context: CheckContext,
    name: str,
    analysis: SprayAnalysis,
    synthetic: Synthetic,
    eligible: np.ndarray,
) -> np.ndarray:
    """Who would be trained on; for a share, stand-ins of the right number."""
    from traitwise.steps.cohort import list_reasons
    from traitwise.steps.synthetic_surrogate import REMOVED, adjustment, read_training

    adjust = adjustment(synthetic, context.config.covariates_of(analysis.second_design()))
    if adjust and adjust.columns:
        context.table(adjust, adjust.columns)
    if synthetic.training:
        names, everyone = analysis.trait_names(), context.survey.samples
        removed = everyone[np.isin(list_reasons(everyone, context.config.qc), REMOVED)]
        people, trained = read_training(synthetic.training, names, adjust, context.samples, removed)
        count = len(people.target)
    else:
        count = round((synthetic.training_share or 0) * eligible.sum())
        trained = eligible & (np.cumsum(eligible) <= count)
    if synthetic.supervised:
        context.fact("Training", f"{count:,} people; {trained.sum():,} of them leave the analysis")
        if count < MIN_TRAINING:
            raise InputError(
                f"analyses.{name}: {count} people can train the surrogate, which needs "
                f"{MIN_TRAINING} with the target, a candidate and the covariates "
                "(synthetic.training, synthetic.training_share)."
            )
    return trained


def _check_strata(
    context: CheckContext,
    name: str,
    analysis: SprayAnalysis,
    seen: tuple[np.ndarray, np.ndarray],
    covariates: np.ndarray,
) -> None:
    both = seen[0] & seen[1]
    surrogate_only, target_only = (seen[1] & ~both).sum(), (seen[0] & ~both).sum()
    context.fact(
        "Strata",
        f"{both.sum():,} with both traits, {surrogate_only:,} with only the surrogate, "
        f"{target_only:,} with only the target",
    )
    varying = int((covariates[both] != covariates[both][:1]).any(axis=0).sum())
    width = 1 + varying + context.pcs(analysis)
    if both.sum() < width + MIN_SPARE_COMPLETE_CASES:
        supervised = analysis.synthetic is not None and analysis.synthetic.supervised
        remedy = "train on fewer of the cohort (synthetic)" if supervised else "another surrogate"
        raise InputError(
            f"analyses.{name}: {both.sum():,} samples have both the target and the surrogate"
            f"{' and are not used in training' * supervised}, too few to estimate their "
            f"correlation: {width} design columns need {width + MIN_SPARE_COMPLETE_CASES}. "
            f"Use fewer covariates (covariates, pcs), or {remedy}."
        )
    if surrogate_only == 0:
        context.warn(
            f"analyses.{name}: nobody has the surrogate without the target, so SPRAY has nothing "
            "to borrow from."
        )


def _check_copies(name: str, traits: np.ndarray, designs: tuple[np.ndarray, np.ndarray]) -> None:
    if len(traits) * (designs[0].shape[1] + designs[1].shape[1]) ** 2 < _COPY_BUDGET:
        try:
            analysed_traits((traits[:, 0], traits[:, 1]), designs, "none")
        except InputError as error:
            raise InputError(f"analyses.{name}: {error}") from None
