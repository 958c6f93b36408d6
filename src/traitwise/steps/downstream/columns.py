"""Tests of omics and environment columns: on their own, and with a polygenic score."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.downstream import AssociationAnalysis, ColumnTable, ScoreInteractionAnalysis
from traitwise.findings import Exhibit
from traitwise.io.column_table import as_numbers
from traitwise.io.output import load_state
from traitwise.io.sample_tables import read_numbers, read_sample_table
from traitwise.kernels.jit import parallel_map
from traitwise.report.downstream_figures import column_figure
from traitwise.report.style import save_figure
from traitwise.stats.downstream.terms import ColumnTests, ScoreInteractionTests, term_table
from traitwise.steps.design import load_covariates, load_design
from traitwise.steps.downstream import common


def association(
    *,
    settings: AssociationAnalysis,
    sources: DesignSources,
    trait_name: str,
    table: Path,
    top: Path,
    figure: Path,
    findings: Path,
    pdf: bool = False,
    threads: int = 1,
) -> None:
    people = common.load_analysed(settings, sources, trait_name)
    model = ColumnTests(people.trait, people.covariates, settings.as_published)
    tests = _test_columns(model, settings.table, people, threads)
    people.found.methods = (
        f"For each column of {settings.table.path.name}, {common.model_phrase(settings)} was "
        "regressed on the covariates and the column, and again with the column's square added. "
        "The slope and the square were tested by their t statistics, each with a Bonferroni "
        "correction at 0.05."
    )
    common.describe_terms(people.found, model.base, settings, trait_name)
    _publish(tests, people, trait_name, table, top, figure, pdf)
    people.found.write(findings)


def score_interaction(
    *,
    settings: ScoreInteractionAnalysis,
    sources: DesignSources,
    trait_name: str,
    table: Path,
    top: Path,
    figure: Path,
    findings: Path,
    computed_score: Path | None = None,
    pdf: bool = False,
    threads: int = 1,
) -> None:
    design = load_design(sources, [trait_name])
    score = load_state(computed_score) if computed_score else _given_score(settings, design.samples)
    unscored = np.isnan(score) & ~np.isnan(design.traits[trait_name])
    design = replace(
        design, traits={trait_name: np.where(unscored, np.nan, design.traits[trait_name])}
    )
    people = common.load_analysed(settings, sources, trait_name, design)
    if unscored.any():
        people.found.facts[f"Without a score, of those with {trait_name}"] = f"{unscored.sum():,}"
    chosen = sources.covariates
    if chosen and settings.interacting is not None:
        chosen = chosen.only(settings.interacting)
    interacting, names = load_covariates(chosen, design.samples)
    mask = people.mask
    model = ScoreInteractionTests(
        people.trait, people.covariates, score[mask], interacting[mask], settings.as_published
    )
    tests = _test_columns(model, settings.environment, people, threads)
    people.found.facts["Interacting covariates"] = ", ".join(names) or "none"
    people.found.methods = (
        f"For each environment variable, {common.model_phrase(settings)} was regressed on the "
        "covariates, the polygenic score, the variable and their product"
        + (f", and the products of both with {', '.join(names)}" if names else "")
        + ". The score-by-environment product was tested by its t statistic, with a Bonferroni "
        "correction at 0.05."
    )
    common.describe_terms(people.found, model.base, settings, trait_name)
    _publish(tests, people, trait_name, table, top, figure, pdf)
    people.found.write(findings)


def _given_score(settings: ScoreInteractionAnalysis, samples: pd.DataFrame) -> np.ndarray:
    source = settings.score
    assert source is not None
    return read_numbers(source, samples, [source.column], "score.column")[source.column].to_numpy()


def _test_columns(
    model: ColumnTests | ScoreInteractionTests,
    source: ColumnTable,
    people: common.Analysed,
    threads: int,
) -> pd.DataFrame:
    options = source.model_dump(include={"missing_codes", "id_column"})
    read = read_sample_table(source.path, people.design.samples, source.columns, **options)
    columns = as_numbers(read, source.path, source.max_quantile)
    results = parallel_map(lambda values: model(values[people.mask]), columns.values(), threads)
    if source.max_quantile < 1:
        people.found.facts["Values left out"] = (
            f"above each column's {source.max_quantile:g} quantile"
        )
    return pd.DataFrame(term_table(model, list(columns), results))


def _publish(
    tests: pd.DataFrame,
    people: common.Analysed,
    name: str,
    table: Path,
    top: Path,
    figure: Path,
    pdf: bool,
) -> None:
    title = f"{name}: {' and '.join(tests['test'].unique())} tests"
    common.write_tests(tests, table, top, people.found, title)
    for test, rows in tests.groupby("test", sort=False):
        people.found.facts[f"{str(test).capitalize()} tests for {name}"] = common.count_tests(rows)
    hits, total = tests.loc[tests["significant"], "column"].nunique(), tests["column"].nunique()
    people.found.data["headline"] = f"{title} find {hits:,} of {total:,} columns significant"
    save_figure(column_figure(tests, name), figure, pdf)
    caption = "The strongest columns. Blue: significant after a Bonferroni correction."
    people.found.figures.append(Exhibit(title, figure, caption))
