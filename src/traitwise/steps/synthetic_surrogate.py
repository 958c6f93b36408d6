"""Make the synthetic surrogate of a `spray` analysis from the user's tables."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.base import Covariates, SampleTable
from traitwise.config.spray import Synthetic
from traitwise.errors import InputError
from traitwise.io import sample_tables
from traitwise.io.output import read_tsv
from traitwise.io.sample_ids import among, describe_sides, join_keys, likely_cause
from traitwise.seeds import generator
from traitwise.stats.spray.synthetic import People, SyntheticSurrogate, draw_training, synthesise
from traitwise.stats.spray.traits import Transform
from traitwise.steps.design import load_covariates

REMOVED = ("withdrawn", "removed")
"""The reasons for leaving the cohort that also bar someone from training."""


def adjustment(synthetic: Synthetic, covariates: Covariates | None) -> Covariates | None:
    """The covariate table, narrowed to the columns that the candidates are residualised on."""
    if covariates is None:
        if synthetic.adjust_for:
            raise InputError("synthetic.adjust_for needs a covariate table: set `covariates.path`.")
        return None
    columns = covariates.columns if synthetic.adjust_for is None else synthetic.adjust_for
    if columns is None:
        columns = sample_tables.SampleTable(covariates.path, covariates.id_column).value_names
    return covariates.only(columns)


def removed_samples(path: Path) -> pd.DataFrame:
    """Those in the sample QC table who are withdrawn or on a `qc.remove` list."""
    table = read_tsv(path, ["FID", "IID", "reason"])
    return table[table["reason"].isin(REMOVED)]


def read_training(
    table: SampleTable,
    traits: list[str],
    adjust: Covariates | None,
    samples: pd.DataFrame,
    removed: pd.DataFrame,
) -> tuple[People, NDArray[np.bool_]]:
    """The table's usable rows, and which of `samples` they are. `traits` starts with the target.

    The `removed` people are excluded from everything, training included.
    """
    source = sample_tables.SampleTable(table.path, table.id_column)
    adjusted = adjust.columns or [] if adjust else []
    if absent := [name for name in adjusted if name not in source.value_names]:
        raise InputError(
            f"{table.path}: the training table lacks the covariates {', '.join(absent)}. "
            "Name the covariates that it shares with the cohort (synthetic.adjust_for)."
        )
    ids = source.samples()
    numbers = sample_tables.read_numbers(table, ids, traits, "synthetic.training")[
        traits
    ].to_numpy()
    covariates, _ = load_covariates(adjust and adjust.model_copy(update=dict(table)), ids)
    people = People(numbers[:, 0], numbers[:, 1:], covariates)
    used = people.trainable & ~among(*join_keys(table.path, ids, removed))
    return people[used], _in_cohort(table, ids[used], samples)


def _in_cohort(table: SampleTable, ids: pd.DataFrame, samples: pd.DataFrame) -> NDArray[np.bool_]:
    theirs, ours = join_keys(table.path, ids, samples)
    trained = among(ours, theirs)
    outsiders = ids[~among(theirs, ours)]
    # No overlap is normal here, so a misspelt ID would silently put someone on both sides.
    cause, doubtful = likely_cause(outsiders, samples[~trained])
    if doubtful:
        raise InputError(
            f"{table.path}: some training IDs nearly match cohort members, who must not be both "
            f"trained on and analysed. {describe_sides(outsiders, samples[~trained])} {cause} "
            "If they are other people, give their IDs a prefix (synthetic.training)."
        )
    return trained


def make_surrogate(
    synthetic: Synthetic,
    target: str,
    traits: dict[str, np.ndarray],
    samples: pd.DataFrame,
    removed: pd.DataFrame,
    covariates: Covariates | None,
    transform: Transform,
    seed: int,
) -> SyntheticSurrogate:
    adjust = adjustment(synthetic, covariates)
    candidates = np.column_stack([traits[name] for name in synthetic.candidates])
    cohort = People(traits[target], candidates, load_covariates(adjust, samples)[0])
    training, used = None, np.zeros(len(samples), bool)
    if synthetic.training:
        names = [target, *synthetic.candidates]
        training, used = read_training(synthetic.training, names, adjust, samples, removed)
    elif synthetic.training_share:
        used = draw_training(cohort, synthetic.training_share, generator(seed, "spray", "training"))
        training = cohort[used]
    return synthesise(
        cohort,
        synthetic.candidates,
        training,
        used,
        degree=synthetic.degree,
        repeats=synthetic.repeats,
        transform=transform,
        random=generator(seed, "spray", "folds"),
    )
