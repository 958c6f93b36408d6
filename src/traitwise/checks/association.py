"""Early checks of omics and environment columns."""

from traitwise.checks.context import CheckContext
from traitwise.config.base import Analysis
from traitwise.config.downstream import AssociationAnalysis, ColumnTable
from traitwise.io.column_table import as_numbers
from traitwise.io.sample_tables import SampleTable
from traitwise.io.tables import examples

_MOST_CELLS = 20_000_000
"""Of a larger table, only the first columns are read here."""


def check(context: CheckContext, name: str, analysis: AssociationAnalysis) -> None:
    check_columns(context, name, analysis, analysis.table)


def check_columns(context: CheckContext, name: str, analysis: Analysis, table: ColumnTable) -> None:
    names = table.columns
    if names is None:
        names = SampleTable(table.path, table.id_column).value_names
    tried = names if table.columns else names[: max(_MOST_CELLS // len(context.samples), 1)]
    as_numbers(context.table(table, tried), table.path)
    context.fact("Columns to test", len(names))
    used = {*context.covariates(analysis).columns, *analysis.trait_names()}
    if shared := [column for column in names if column in used]:
        context.warn(
            f"analyses.{name}: {examples(shared)} is also a covariate or a trait, so its test may "
            "have no result. Name the columns or the covariates to use."
        )
