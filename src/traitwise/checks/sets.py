"""Early checks of a `sets` analysis."""

from traitwise.checks.context import CheckContext
from traitwise.config.sets import SetsAnalysis
from traitwise.io.variant_sets import read_regions, read_variant_list


def check(context: CheckContext, name: str, analysis: SetsAnalysis) -> None:
    if analysis.regions is not None:
        rows, kind = read_regions(analysis.regions), "regions"
    else:
        assert analysis.variants is not None
        rows, kind = read_variant_list(analysis.variants), "variants"
    context.fact("Sets", f"{rows['set'].nunique():,}, from {len(rows):,} {kind}")
    if "weight" in rows and "beta_weights" in analysis.model_fields_set:
        context.warn(
            f"analyses.{name}: {analysis.variants} has weights, so beta_weights is unused."
        )
    if context.config.genotypes.missing == "drop":
        context.warn(
            f"analyses.{name}: set tests replace a missing call by the variant's mean, although "
            "genotypes.missing is drop."
        )
