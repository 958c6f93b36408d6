"""Early checks of a `multitrait` analysis."""

from traitwise.checks.context import CheckContext
from traitwise.config.multitrait import MultitraitAnalysis
from traitwise.errors import InputError
from traitwise.io.sample_tables import with_indicators
from traitwise.stats.multitrait.null import fit_null

# Beyond this many multiplications, collinearity through the covariates is left to the run.
_RANK_BUDGET = 5e9


def check(context: CheckContext, name: str, analysis: MultitraitAnalysis) -> None:
    traits, covariates = context.traits(analysis), context.covariates(analysis)
    if traits.empty or (traits.dtypes == "category").any() or (traits.nunique() < 2).any():
        return  # imputed in this run, or reported by the shared checks
    complete = traits.notna().all(axis=1) & covariates.notna().all(axis=1)
    count = int(complete.sum())
    context.fact("Complete cases", count)
    if count < context.design_columns(analysis) + len(analysis.traits) + 2:
        raise InputError(
            f"analyses.{name}: {count:,} samples have all of {', '.join(traits.columns)} and every "
            "covariate, too few for a joint test. Use fewer (traits, covariates.columns, pcs)."
        )
    if count * context.design_columns(analysis) ** 2 > _RANK_BUDGET:
        covariates = covariates.iloc[:, :0]
    design = with_indicators(covariates[complete]).to_numpy(float)
    try:
        fit_null({t: traits.loc[complete, t].to_numpy() for t in traits.columns}, design)
    except InputError as error:
        raise InputError(f"analyses.{name}: {error}") from None
