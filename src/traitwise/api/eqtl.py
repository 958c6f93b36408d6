"""cis-eQTL mapping of arrays in memory."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from traitwise.config.eqtl import PairTests
from traitwise.errors import InputError
from traitwise.io.chromosomes import normalise
from traitwise.kernels.jit import parallel_map
from traitwise.stats.eqtl import genes as gene_level
from traitwise.stats.eqtl import mapping
from traitwise.stats.eqtl.expression import normalise as transformed
from traitwise.stats.eqtl.pairs import pair_table
from traitwise.stats.eqtl.windows import cis_windows, gene_batches, require_shared_chromosomes
from traitwise.steps.eqtl.placement import in_genome_order

__all__ = ["EqtlResult", "cis_eqtl"]


@dataclass(frozen=True)
class EqtlResult:
    """The tables of the workflow: `pairs` in genome order, `genes` in the order given."""

    pairs: pd.DataFrame
    genes: pd.DataFrame
    null_share: float
    """Storey's estimate for the main test; 1 if the q-values are Benjamini and Hochberg's."""


def cis_eqtl(
    genotypes: ArrayLike,
    expression: ArrayLike,
    *,
    variants: pd.DataFrame,
    genes: pd.DataFrame,
    covariates: ArrayLike | None = None,
    surrogate: ArrayLike | None = None,
    surrogate_covariates: ArrayLike | None = None,
    transform: Literal["int", "none"] | None = None,
    inference: Literal["kenward_roger", "wald"] = "kenward_roger",
    window_kb: float = 1000,
    min_maf: float = 0.0,
    gene_permutations: int = 1000,
    fdr: float = 0.05,
    seed: int = 1,
    threads: int = 1,
) -> EqtlResult:
    """Map cis-eQTL in one tissue, with SPRAY as the main test if a second one is given.

    Args:
        genotypes: Donors x variants, from 0 to 2, with NaN for missing calls.
        expression: Donors x genes, normalised, with NaN where a donor lacks the tissue.
        variants: `chromosome` and `base_pair_location` per column of `genotypes`, and if known
            `marker_id`, `effect_allele` and `other_allele`.
        genes: `gene_id`, `chromosome`, `start` and `end` (1-based) per column of `expression`.
        covariates: Donors x columns, without an intercept.
        surrogate: As `expression`, for the second tissue.
        surrogate_covariates: By default the same as `covariates`.
        transform: By default `int` with a surrogate, and `none` without.
    """
    dosages = _matrix(genotypes, "genotypes", None, len(variants))
    if ((dosages < 0) | (dosages > 2)).any():
        raise InputError("genotypes must lie between 0 and 2, with NaN for missing calls.")
    if transform not in (None, "int", "none") or not (window_kb >= 0 and 0 < fdr < 1):
        raise InputError("transform must be int or none, window_kb at least 0, and fdr in (0, 1).")
    if surrogate is None and surrogate_covariates is not None:
        raise InputError("surrogate_covariates needs surrogate.")
    settings = _settings(seed, gene_permutations, min_maf, inference)
    joint, shape = surrogate is not None, (len(dosages), len(genes))
    how = transform or ("int" if joint else "none")
    target = _tissue(_matrix(expression, "expression", *shape), covariates, how)
    others = covariates if surrogate_covariates is None else surrogate_covariates
    second = (
        None if surrogate is None else _tissue(_matrix(surrogate, "surrogate", *shape), others, how)
    )
    sites = _placed(variants, "variants", ["base_pair_location"])
    sites = sites.assign(
        **{n: "." for n in ("marker_id", "effect_allele", "other_allele") if n not in sites}
    )
    columns, sites = sites.index.to_numpy(), sites.reset_index(drop=True)
    listed = _placed(genes, "genes", ["start", "end"], "gene_id")
    listed = (
        listed[["gene_id", "chromosome", "start", "end"]].astype({"gene_id": str}).assign(note="")
    )
    if listed["gene_id"].duplicated().any() or (listed["end"] < listed["start"]).any():
        raise InputError(
            "Each gene needs its own gene_id, and an end that is not before its start."
        )
    require_shared_chromosomes(listed["chromosome"], sites["chromosome"], "genes")
    windows = np.column_stack(cis_windows(listed, sites, round(1000 * window_kb)))

    def run(batch: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        these = listed.iloc[batch]
        rows = these.index.to_numpy()
        mapped = mapping.map_genes(
            lambda numbers: dosages.T[columns[numbers]],
            windows[batch],
            mapping.Tissue(target.values[rows], target.covariates),
            second and mapping.Tissue(second.values[rows], second.covariates),
            settings,
        )
        pairs = pair_table(mapped, these, sites, joint)
        return pairs, gene_level.gene_rows(mapped, these, pairs, joint)

    pairs, rows = zip(*parallel_map(run, gene_batches(listed), threads), strict=True)
    table, q_values = gene_level.gene_table(listed.sort_index(), pd.concat(rows), joint, fdr)
    names = gene_level.gene_columns(joint)
    logged = {n: 10.0 ** -table[gene_level.log_name(n)] for n in names if n not in table}
    every_pair = pd.concat(pairs, ignore_index=True)
    return EqtlResult(every_pair, table.assign(**logged)[names], q_values[""].null_share)


def _settings(seed: int, permutations: int, min_maf: float, inference: Any) -> mapping.Settings:
    try:
        keys = PairTests(gene_permutations=permutations, min_maf=min_maf, inference=inference)
    except ValidationError as error:
        raise InputError(" ".join(f"{e['loc'][0]}: {e['msg']}." for e in error.errors())) from None
    return mapping.Settings(seed, keys.gene_permutations, keys.min_maf, keys.inference)


def _matrix(values: ArrayLike, name: str, rows: int | None, columns: int | None) -> np.ndarray:
    try:
        matrix = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if (
        matrix.ndim != 2
        or rows not in (None, len(matrix))
        or columns not in (None, matrix.shape[1])
    ):
        wanted = (
            f"{'donors' if rows is None else rows} x {'columns' if columns is None else columns}"
        )
        raise InputError(f"{name} must be {wanted}, but its shape is {matrix.shape}.")
    if np.isinf(matrix).any():
        raise InputError(f"{name} holds an infinite value. Use NaN for missing.")
    return matrix


def _tissue(values: np.ndarray, covariates: ArrayLike | None, transform: str) -> mapping.Tissue:
    given = np.empty((len(values), 0)) if covariates is None else covariates
    design = _matrix(given, "covariates", len(values), None)
    values = np.where(np.isnan(design).any(axis=1), np.nan, values.T)
    return mapping.Tissue(transformed(values, None, transform), design)


def _placed(frame: pd.DataFrame, name: str, positions: list[str], *others: str) -> pd.DataFrame:
    """Sorted along the genome, and indexed by position in `frame`."""
    needed = ["chromosome", *positions, *others]
    if frame.empty or not set(needed) <= set(frame.columns) or frame[needed].isna().any(axis=None):
        raise InputError(f"{name} needs a value in every row of {', '.join(needed)}.")
    placed = frame.reset_index(drop=True).astype(dict.fromkeys(positions, np.int64))
    placed["chromosome"] = normalise(placed["chromosome"])
    return in_genome_order(placed, positions)
