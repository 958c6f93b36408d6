"""A scan, from its model to its tables and loci, and the summaries of single methods."""

from traitwise.config.base import ScanAnalysis
from traitwise.config.declarations import Preparation
from traitwise.plan import Plan
from traitwise.planning.cost import Cost


def prepare_cost(plan: Plan, analysis: str) -> Cost:
    own = plan.settings(analysis, ScanAnalysis).preparation(plan.n_samples, plan.n_variants)
    own = own or Preparation("")  # LS-imputation has a rule of its own
    panel_mb, settings = plan.panel_mb(analysis), plan.analyses[analysis]
    basis_mb = 8e-6 * plan.n_samples * plan.design_columns(settings)
    thread_mb = 4 * basis_mb if own.threads > 1 else 0
    return Cost(panel_mb + own.seconds, 150 + 6 * panel_mb + own.mb, thread_mb, own.threads)


def _seconds(plan: Plan, analysis: str) -> float:
    settings, main = plan.settings(analysis, ScanAnalysis), plan.sets["main"]
    columns = (
        plan.design_columns(settings) * max(1, 2 * settings.weighted_panels())
        + settings.scan_cost()
    )
    per_genotype = columns * (1e-10 if main.dosages else 3e-11)
    per_variant = plan.n_samples * per_genotype + 1e-6 * settings.scan_cost()
    return main.read_seconds + (1 + settings.permutations) * plan.n_variants * per_variant


def chunk_files(plan: Plan, analysis: str, suffix: str) -> list[str]:
    return plan.chunk_files(f"{analysis}/chunks", plan.scan_jobs(_seconds(plan, analysis)), suffix)


def chunk_cost(plan: Plan, analysis: str, chunks: str) -> Cost:
    mb = plan.panel_mb(analysis) + 3e-5 * plan.n_variants
    # Each is held twice, and for two chromosomes while the threads pass from one to the next.
    columns = (own := plan.analyses[analysis]).weighted_panels() * (plan.design_columns(own) + 8)
    mb += 4 * 8e-6 * plan.n_samples * columns
    mb += plan.family_axes_mb(own)
    thread_mb = 350 + own.scan_thread_mb(plan.n_samples)
    return Cost.threaded(_seconds(plan, analysis) / int(chunks), mb, thread_mb)


def summary_cost(plan: Plan, analysis: str) -> Cost:
    """For a job that reads a few columns of each trait's table in turn."""
    return Cost(
        3e-6 * plan.n_variants * len(plan.analyses[analysis].scans()), 3e-4 * plan.n_variants
    )


def diagnosed_test(plan: Plan, analysis: str) -> str:
    """For the diagnostics of adjusted-trait regression. O-INT is last: it is not a score test."""
    tests = next(iter(plan.analyses[analysis].scans().values()))
    return next(test for test in ("dint", "iint", "uat", "oint") if test in tests)


def diagnosed_files(plan: Plan, analysis: str, suffix: str) -> list[str]:
    test, traits = diagnosed_test(plan, analysis), plan.analyses[analysis].scans()
    return [plan.variant_table(plan.names[analysis], trait, test, suffix) for trait in traits]
