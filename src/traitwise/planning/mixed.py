"""The mixed model: its outcomes, its fits, and the files that those are made from."""

from pathlib import Path
from typing import Any

from traitwise.config.design import DesignSources
from traitwise.config.mixed import MixedAnalysis, MixedModel
from traitwise.limits import outcomes_per_batch
from traitwise.plan import Plan
from traitwise.planning.cost import Cost

_PASSES = 35
_HELD_MB = 1100


def folders(plan: Plan, *, given: bool | None = None) -> list[str]:
    """The analyses with a mixed model; if `given` is set, those with or without regenie's."""
    mixed = [folder for folder, analysis in plan.analyses.items() if analysis.keeps_relatives()]
    return [f for f in mixed if given in (None, settings(plan, f).regenie is not None)]


def settings(plan: Plan, analysis: str) -> MixedModel:
    return plan.settings(analysis, MixedAnalysis).mixed_model or MixedModel()


def outcome_settings(plan: Plan, analysis: str) -> dict[str, Any]:
    own = plan.settings(analysis, MixedAnalysis)
    return {"method": dict(own)["method"], **own.outcome_settings()}


def outcome_sources(plan: Plan, analysis: str) -> DesignSources:
    return plan.sources(analysis).for_outcomes()


def outcome_files(plan: Plan, analysis: str) -> list[Path]:
    return outcome_sources(plan, analysis).files()


def fit_files(plan: Plan, analysis: str) -> list[str]:
    return [str(path) for path in plan.sources(analysis).polygenic]


def outcomes_cost(plan: Plan, analysis: str) -> Cost:
    own = plan.settings(analysis, MixedAnalysis).count_outcomes()
    return Cost(
        plan.panel_mb(analysis), 150 + 4 * plan.panel_mb(analysis) + 2e-4 * plan.n_samples * own
    )


def fit_cost(plan: Plan, analysis: str, chunks: str) -> Cost:
    people, most = plan.n_samples, settings(plan, analysis).variants
    variants = min(plan.structure_set.n_variants, most)
    outcomes = -(-plan.settings(analysis, MixedAnalysis).count_outcomes() // int(chunks))
    batch, calls_mb = (
        min(outcomes, outcomes_per_batch(people, variants)),
        2.5e-7 * people * variants,
    )
    reading = plan.structure_set.read_seconds * variants / plan.structure_set.n_variants
    if calls_mb > _HELD_MB and not plan.structure_set.dosages:
        reading *= _PASSES * -(-outcomes // batch)
    # Calls, the blocks' correlations, the models of one batch, and the finished residuals.
    mb = min(calls_mb, _HELD_MB) + 3e-3 * variants + 2 * plan.panel_mb(analysis)
    mb += 1e-3 * (people + variants) * batch + 1e-4 * people * outcomes
    mb += plan.family_axes_mb(plan.analyses[analysis]) / int(chunks)
    seconds = reading + plan.fit_seconds(plan.settings(analysis, MixedAnalysis)) / int(chunks)
    return Cost.threaded(seconds, mb, 100 + 1e-3 * people)


def summary_cost(plan: Plan) -> Cost:
    return Cost(30, 300 + 4e-4 * plan.n_samples + 3e-5 * plan.n_variants)
