"""The source study's effects: read from a file, or estimated in one part of the cohort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.ls_impute import SOURCE, LsImputeAnalysis, Omics
from traitwise.findings import Findings
from traitwise.io.genotypes import Genotypes
from traitwise.io.omics_effects import read_omics_effects, shared_columns
from traitwise.io.sample_tables import SampleTable, read_numbers
from traitwise.io.sumstats import harmonise, read_sumstats
from traitwise.kernels.blocks import Block, Dosages
from traitwise.kernels.jit import parallel_map
from traitwise.seeds import generator
from traitwise.stats.ls_impute.impute import log_odds_scale
from traitwise.stats.ls_impute.sampling import draw_source_half
from traitwise.stats.ls_impute.scan import IndependentModel
from traitwise.stats.pvalues import neg_log10_normal
from traitwise.steps.design import load_design

_COLUMNS = ["beta", "standard_error", "effect_allele_frequency", "neg_log_10_p_value", "n"]


@dataclass(frozen=True)
class SourceEffects:
    """Effects on the linear scale: of variants by genotype row, and of omics columns by name."""

    variants: pd.DataFrame
    omics: pd.DataFrame
    omics_values: pd.DataFrame
    """The cohort's own measurements, for all retained samples."""
    in_source: np.ndarray
    """Masks over the retained samples: who made the GWAS, and who is to be imputed."""
    to_impute: np.ndarray
    findings: Findings


def published_source(
    settings: LsImputeAnalysis, variants: pd.DataFrame, samples: pd.DataFrame
) -> SourceEffects:
    assert settings.sumstats is not None
    sumstats = read_sumstats(settings.sumstats, within=variants)
    matched = harmonise(sumstats, variants)
    found = Findings(facts=matched.facts(), warnings=list(matched.warnings))
    table = matched.table[[*_COLUMNS, "intercept"]]
    omics, values = table.iloc[:0], samples[[]]
    if settings.omics:
        omics, values = _published_omics(settings, settings.omics, samples, found)
    if settings.source_samples:
        table = table.assign(n=settings.source_samples)
    if case_fraction := settings.case_fraction or sumstats.mapping.own_case_fraction():
        found.facts["Source effects"] = f"log odds ratios, with {case_fraction:.2%} cases"
        scale = log_odds_scale(case_fraction)
        table, omics = (_rescaled(effects, scale) for effects in (table, omics))
    everyone = np.ones(len(samples), bool)
    return SourceEffects(table, omics, values, ~everyone, everyone, found)


def _published_omics(
    settings: LsImputeAnalysis, config: Omics, samples: pd.DataFrame, found: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    assert config.effects is not None
    effects = read_omics_effects(config.effects, intercepts=settings.intercepts)
    available = SampleTable(config.path, config.id_column).value_names
    names = shared_columns(effects, available, config.columns, config.effects)
    found.facts["Omics columns with a source effect"] = f"{len(names):,} of {len(available):,}"
    values = read_omics(config, samples, names)
    effects = effects.loc[values.columns]
    z = (effects["beta"] / effects["standard_error"]).to_numpy()
    effects = effects.assign(neg_log_10_p_value=neg_log10_normal(z), n=np.nan)
    return _rescaled(effects, 1 / values.std()) if config.per_sd else effects, values


def _rescaled(effects: pd.DataFrame, scale: float | pd.Series) -> pd.DataFrame:
    return effects.assign(**{name: effects[name] * scale for name in ("beta", "standard_error")})


def read_omics(config: Omics, samples: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    """The columns that vary, in the order of their names."""
    table = read_numbers(config, samples, names, "omics.columns")
    return table[sorted(table.columns[table.max() > table.min()])]


def cohort_source(
    settings: LsImputeAnalysis,
    sources: DesignSources,
    genotypes: Genotypes,
    rows: np.ndarray,
    *,
    missing: str,
    seed: int,
    threads: int,
) -> SourceEffects:
    """Split the people with the trait, and run the GWAS of `rows` in one part."""
    assert settings.evaluate is not None
    name = settings.evaluate.trait
    design = load_design(sources, [name])
    has_trait = ~np.isnan(design.traits[name])
    random = generator(seed, "ls_impute", "split")
    in_source = draw_source_half(has_trait, settings.evaluate.source_fraction, random)
    to_impute = has_trait & ~in_source
    trait, covariates = design.traits[name][in_source], design.covariates[in_source]
    positions = design.samples.index.to_numpy()[in_source]
    model = IndependentModel({SOURCE: trait}, covariates, ["additive"], missing, as_published=True)
    parts = parallel_map(
        lambda block: _regressions(model, genotypes.read(block, positions)),
        genotypes.block_rows(rows, len(positions)),
        threads,
    )
    table = pd.concat(parts).set_axis(rows)
    table["intercept"] = trait.mean() - 2 * table["effect_allele_frequency"] * table["beta"]
    omics, values = table.iloc[:0], design.samples[[]]
    if settings.omics:
        values = read_omics(settings.omics, design.samples, settings.omics.columns)
        omics = _omics_regressions(values[in_source], trait, covariates)
    facts = {"People in the source GWAS": f"{in_source.sum():,} of {has_trait.sum():,} with {name}"}
    return SourceEffects(table, omics, values, in_source, to_impute, Findings(facts=facts))


def _regressions(model: IndependentModel, block: Block) -> pd.DataFrame:
    return pd.DataFrame(model.test(block)[SOURCE, "additive"])[_COLUMNS]


def _omics_regressions(
    values: pd.DataFrame, trait: np.ndarray, covariates: np.ndarray
) -> pd.DataFrame:
    model = IndependentModel({SOURCE: trait}, covariates, ["additive"], "drop", as_published=True)
    centred = Dosages((values - values.mean()).to_numpy().T)
    effects = _regressions(model, centred).set_axis(values.columns)
    return effects.assign(intercept=trait.mean() - values.mean() * effects["beta"], n=np.nan)
