"""Early checks of an `ls_impute` analysis."""

from traitwise.checks.context import CheckContext
from traitwise.config.ls_impute import LsImputeAnalysis, Omics
from traitwise.errors import InputError
from traitwise.io.omics_effects import read_omics_effects, shared_columns
from traitwise.io.sample_tables import SampleTable, require_numbers
from traitwise.io.sumstats import ColumnMapping
from traitwise.stats.ls_impute import sampling
from traitwise.stats.ls_impute.covariance import require_factorable
from traitwise.stats.ls_impute.impute import require_more_columns


def check(context: CheckContext, name: str, analysis: LsImputeAnalysis) -> None:
    if analysis.sumstats and (mapping := context.sumstats(analysis.sumstats)):
        _check_fields(context, mapping, analysis)
    if analysis.evaluate and (score := analysis.evaluate.score):
        with context.collecting():
            require_numbers(
                context.table(score, [score.column]), score.path, "evaluate.score.column"
            )
    _warn_of_hidden_columns(context, name)
    n_omics = 0
    if analysis.omics:
        with context.collecting():
            n_omics = _check_omics(context, analysis, analysis.omics)
    try:
        _check_batches(context, analysis, n_omics)
    except InputError as error:
        context.problem(f"analyses.{name}: {error}")


def _warn_of_hidden_columns(context: CheckContext, name: str) -> None:
    """An analysis's name outranks a phenotype column, so the column can't be reached."""
    config = context.config
    for other, analysis in config.analyses.items():
        table = analysis.phenotypes or config.phenotypes
        if table is None or name not in config.imputed_traits(other):
            continue
        with context.collecting():
            if name in SampleTable(table.path, table.id_column).value_names:
                context.warn(
                    f"analyses.{other}: {name!r} means the imputed trait, not the column of "
                    f"{table.path}. To use the column, rename analyses.{name}."
                )


def _check_fields(
    context: CheckContext, mapping: ColumnMapping, analysis: LsImputeAnalysis
) -> None:
    path = mapping.source.path
    for field, needed, keys in (
        ("standard_error", analysis.needs_errors, "weights, inference or batch_size"),
        ("neg_log_10_p_value", analysis.max_p < 1, "max_p"),
        ("intercept", analysis.intercepts, "intercepts"),
    ):
        if needed and not mapping.has(field):
            context.problem(
                f"{path}: no {field} column. Name it (sumstats.columns.{field}) or change {keys}."
            )
    if mapping.odds_ratios and analysis.case_fraction is None:
        context.problem(
            f"{path}: the effects are odds ratios. Give the study's share of cases (case_fraction)."
        )
    if analysis.batch_size == "auto" and not (mapping.has("n") or analysis.source_samples):
        context.problem(
            f"{path}: no sample size, which `batch_size: auto` needs. Give it (source_samples), "
            "or give a number for batch_size."
        )


def _check_omics(context: CheckContext, analysis: LsImputeAnalysis, omics: Omics) -> int:
    names = omics.columns or SampleTable(omics.path, omics.id_column).value_names
    if omics.effects:
        effects = read_omics_effects(omics.effects, intercepts=analysis.intercepts)
        names = shared_columns(effects, names, omics.columns, omics.effects)
    if analysis.evaluate and analysis.evaluate.trait in names:
        raise InputError(
            f"{omics.path}: the omics columns include the trait {analysis.evaluate.trait!r} "
            "itself. List the others (omics.columns)."
        )
    require_numbers(context.table(omics, names), omics.path, "omics.columns")
    context.fact("Omics columns", len(names))
    return len(names)


def _check_batches(context: CheckContext, analysis: LsImputeAnalysis, n_omics: int) -> None:
    people = len(context.samples)
    if analysis.evaluate:
        try:
            traits = context.traits(analysis, [analysis.evaluate.trait])
        except InputError:
            return  # the check of the design reports it
        people = int(traits.notna().all(axis=1).sum())
        people -= sampling.source_size(people, analysis.evaluate.source_fraction)
    if analysis.batch_size == "auto":
        context.fact("Batches", f"{people:,} people; the size is chosen in the run")
        return
    variants = analysis.variants
    if context.survey.format != "vcf":  # whose count is an estimate
        variants = min(variants, context.survey.n_variants)
    require_more_columns(min(analysis.batch_size, people), variants + n_omics)
    count = sampling.batch_count(people, analysis.batch_size)
    size = sampling.largest_batch(people, analysis.batch_size)
    if analysis.inference != "independent":
        require_factorable(size)
    context.fact("Batches", f"{count:,} of at most {size:,} people, before quality control")
