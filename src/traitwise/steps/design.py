"""Traits and covariates of the retained samples, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from traitwise.config.base import Covariates
from traitwise.config.design import DesignSources
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.output import read_tsv
from traitwise.io.sample_tables import read_numbers, read_sample_table, with_indicators
from traitwise.steps.cohort import analysed_samples, genotyped_samples
from traitwise.steps.imputed import note_imputed

_MANY_UNCALLED = 0.05


@dataclass(frozen=True)
class Design:
    samples: pd.DataFrame
    """FID, IID and sex, indexed by position in the genotype set."""
    traits: dict[str, np.ndarray]
    """NaN where the trait or any covariate is missing."""
    covariates: np.ndarray
    """[samples, columns], with indicator columns and PCs but no intercept; NaN where missing."""
    covariate_names: list[str]
    lost_to_covariates: dict[str, int]
    """Per trait, the people who have it but lack a covariate."""
    imputed: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    """The variants that are the last covariates."""

    @property
    def complete(self) -> np.ndarray:
        """Who has every covariate."""
        return ~np.isnan(self.covariates).any(axis=1)

    def findings(self) -> Findings:
        """Who is analysed and what is adjusted for, for a step to add to."""
        found = Findings(facts={"Covariates": ", ".join(self.covariate_names) or "none"})
        for name, values in self.traits.items():
            seen, lost = int(np.sum(~np.isnan(values))), self.lost_to_covariates[name]
            found.facts[f"People with {name}"] = f"{seen:,} of {len(values):,} retained" + (
                f"; {lost:,} more lack a covariate" if lost else ""
            )
        if self.conditions:
            uncalled = np.isnan(self.covariates[:, -len(self.conditions) :]).any(axis=1)
            found.facts["Conditioned on"] = ", ".join(self.conditions)
            if uncalled.mean() > _MANY_UNCALLED:
                found.warnings.append(
                    f"{uncalled.sum():,} of {len(uncalled):,} people lack a call for a variant of "
                    "condition_on, and are left out. Imputed genotypes would keep them."
                )
        note_imputed(found, self.traits, self.imputed)
        return found


def describe_missing_calls(missing: str) -> str:
    """A sentence for a methods paragraph."""
    handling = "replaced by the variant's mean" if missing == "mean" else "left out of each test"
    return f"Missing genotype calls were {handling}."


def load_design(sources: DesignSources, traits: Sequence[str] = ()) -> Design:
    samples = analysed_samples(sources.samples, sources.with_relatives)
    # Only against everyone does a join see the repeated IIDs and the overlap that `check` saw.
    genotyped = genotyped_samples(sources.samples)
    covariates, names = load_covariates(sources.covariates, samples, genotyped)
    if sources.pc_scores is not None:
        scores = _load_pcs(sources, samples)
        covariates, names = np.column_stack([covariates, scores]), [*names, *scores.columns]
    conditions = sources.conditions.variants if sources.conditions else []
    if sources.conditions:
        from traitwise.steps.conditions import load_conditions

        calls = load_conditions(sources.conditions, samples.index.to_numpy())
        covariates, names = np.column_stack([covariates, calls]), [*names, *conditions]
    incomplete = np.isnan(covariates).any(axis=1)
    values = _load_traits(sources, samples, genotyped, traits)
    lost = {name: int(np.sum(incomplete & ~np.isnan(column))) for name, column in values.items()}
    masked = {name: np.where(incomplete, np.nan, column) for name, column in values.items()}
    return Design(
        samples, masked, covariates, names, lost, tuple(sources.imputed), tuple(conditions)
    )


def load_covariates(
    config: Covariates | None, samples: pd.DataFrame, genotyped: pd.DataFrame | None = None
) -> tuple[np.ndarray, list[str]]:
    """The matrix, with indicators for categories, and its column names.

    The table is joined to `genotyped` if given, of which `samples` are some rows.
    """
    if config is None or config.columns == []:
        return np.empty((len(samples), 0)), []
    table = read_sample_table(
        config.path,
        samples if genotyped is None else genotyped,
        config.columns,
        categorical=config.categorical,
        missing_codes=config.missing_codes,
        id_column=config.id_column,
    )
    table = with_indicators(table if genotyped is None else table.loc[samples.index])
    return np.array(table, np.float64, order="C"), list(table.columns)


def _load_pcs(sources: DesignSources, samples: pd.DataFrame) -> pd.DataFrame:
    assert sources.pc_scores is not None
    table = read_tsv(sources.pc_scores)
    names = [name for name in table.columns if name not in ("FID", "IID")]
    if sources.pcs is not None and sources.pcs > len(names):
        raise InputError(f"`pcs: {sources.pcs}` asks for more than the {len(names)} PCs of `pca`.")
    return _aligned(table, samples)[names[: sources.pcs]].astype(np.float64)


def _aligned(table: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """The rows of one of our own tables, in the order of `samples`."""
    repeats = not (samples["IID"].is_unique and table["IID"].is_unique)
    keys = ["FID", "IID"] if repeats and "FID" in table else ["IID"]
    return samples[keys].merge(table, how="left", on=keys, validate="one_to_one")


def _load_traits(
    sources: DesignSources, samples: pd.DataFrame, genotyped: pd.DataFrame, traits: Sequence[str]
) -> dict[str, np.ndarray]:
    values = {
        name: _aligned(read_tsv(sources.imputed[name]), samples)["value"].to_numpy(np.float64)
        for name in traits
        if name in sources.imputed
    }
    measured = [name for name in dict.fromkeys(traits) if name not in values]
    if measured:
        if sources.phenotypes is None:
            raise InputError(f"Trait {measured[0]!r} needs a table: set `phenotypes.path`.")
        table = read_numbers(sources.phenotypes, genotyped, measured, "traits").loc[samples.index]
        values |= {name: table[name].to_numpy(np.float64) for name in measured}
    return {name: values[name] for name in traits}
