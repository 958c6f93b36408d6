"""One tissue: its donors and covariates, and its values copied to disk."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise import limits
from traitwise.config.base import Covariates
from traitwise.config.eqtl import ExpressionInputs
from traitwise.errors import InputError
from traitwise.io.expression.covariates import read_covariates
from traitwise.io.expression.donors import Donors
from traitwise.io.expression.gene_ids import distinct_genes
from traitwise.io.expression.matrix import ExpressionFile
from traitwise.io.expression.store import append_rows, read_rows
from traitwise.io.sample_tables import with_indicators
from traitwise.stats.eqtl.expression import (
    is_expressed,
    is_skewed,
    normalise,
    principal_components,
    varies,
)
from traitwise.stats.eqtl.mapping import Tissue
from traitwise.stats.eqtl.marginal import MIN_FREEDOM
from traitwise.stats.linear import covariate_basis

_GENES_PER_CHUNK = 256
_LEAST_MEAN_COUNT = 15  # logarithms of expression average less


@dataclass(frozen=True)
class Samples:
    """The samples of an expression file that are analysed, in the genotypes' order."""

    file: ExpressionFile
    names: list[str]
    donors: np.ndarray  # positions among the genotyped people
    covariates: pd.DataFrame  # numbers, with indicator columns for categories
    left_out: dict[str, int]  # by reason
    warnings: list[str]


@dataclass
class StoredTissue:
    """Raw values lie in `file_name`, a row per gene; `load` normalises them."""

    file_name: str
    donors: np.ndarray
    covariates: np.ndarray
    library_sizes: np.ndarray | None
    transform: str
    dropped_covariates: list[str] = field(default_factory=list)
    like_counts: bool = False
    """The values are used as they are, but look like estimated counts."""

    def values(self, folder: Path, rows: np.ndarray) -> np.ndarray:
        """[genes, this tissue's donors]; NaN for a row of -1."""
        raw = read_rows(folder / self.file_name, rows, len(self.donors))
        return normalise(raw, self.library_sizes, self.transform)

    def load(self, folder: Path, rows: np.ndarray, everyone: np.ndarray) -> Tissue:
        """The genes at `rows`, spread over the donors of all tissues."""
        values = np.full((len(rows), len(everyone)), np.nan)
        values[:, np.searchsorted(everyone, self.donors)] = self.values(folder, rows)
        return Tissue(values, self.spread_covariates(everyone))

    def spread_covariates(self, everyone: np.ndarray) -> np.ndarray:
        """[donors of all tissues, columns], NaN for those of other tissues."""
        covariates = np.full((len(everyone), self.covariates.shape[1]), np.nan)
        covariates[np.searchsorted(everyone, self.donors)] = self.covariates
        return covariates


def tissue_files(settings: ExpressionInputs) -> dict[str, tuple[Path, Covariates | None]]:
    """Each tissue's expression and its own covariates."""
    files = {"target": (settings.expression, settings.expression_covariates)}
    if settings.surrogate_expression:
        files["surrogate"] = (settings.surrogate_expression, settings.surrogate_covariates)
    return files


def choose_samples(
    path: Path, sections: list[Covariates | None], donors: Donors, shared: pd.DataFrame
) -> Samples:
    """Keep samples whose donor is in `shared` (PCs, by position) and who have every covariate."""
    file = ExpressionFile(path)
    rows = donors.locate(file.samples, path)
    chosen = np.flatnonzero(np.isin(rows, shared.index))
    chosen = chosen[np.argsort(rows[chosen])]
    if not chosen.size:
        raise InputError(
            f"{path}: sample QC and the keep and remove lists leave none of its donors."
        )
    names = [file.samples[index] for index in chosen]
    warnings: list[str] = []
    tables = [
        read_covariates(s, donors, names, warnings) for s in sections if s and s.columns != []
    ]
    table = pd.concat([*tables, shared.loc[rows[chosen]].reset_index(drop=True)], axis=1)
    complete = table.notna().all(axis=1).to_numpy()
    left_out = {
        "not genotyped": int((rows < 0).sum()),
        "excluded by sample QC or a list": int((rows >= 0).sum() - len(chosen)),
        "missing a covariate": int((~complete).sum()),
    }
    covariates = with_indicators(table[complete])
    limits.require(covariates.shape[1], limits.DESIGN_COLUMNS, "covariate columns", path)
    kept = [name for name, whole in zip(names, complete, strict=True) if whole]
    return Samples(file, kept, rows[chosen][complete], covariates, left_out, warnings)


def require_donors(samples: Samples, further_columns: int) -> None:
    """Refuse a design that leaves too few degrees of freedom."""
    n = len(samples.names)
    rank = covariate_basis(samples.covariates.to_numpy(float)).rank if n > 1 else 1
    needed = rank + further_columns + 1 + MIN_FREEDOM
    if n < needed:
        raise InputError(
            f"{samples.file.path}: {describe_samples(samples)}, but a design of "
            f"{rank + further_columns} columns needs {needed}. Use fewer covariates "
            "(covariates, pcs, expression_covariates, surrogate_covariates, expression_pcs)."
        )


def describe_samples(samples: Samples) -> str:
    reasons = "".join(f"; {n:,} {reason}" for reason, n in samples.left_out.items() if n)
    return f"{len(samples.names):,} donors of {len(samples.file.samples):,} samples{reasons}"


def store_tissue(
    samples: Samples, settings: ExpressionInputs, path: Path
) -> tuple[StoredTissue, pd.DataFrame]:
    """Copy the values to `path` in one pass. The genes come back with their `row` and `note`."""
    source, parts = samples.file.path, []
    totals, whole, negative = np.zeros(len(samples.names)), True, False
    for genes, values in samples.file.chunks(samples.names, settings.missing_codes):
        append_rows(path, values)
        totals += np.nansum(values, axis=0)
        whole &= not (values % 1 > 0).any()
        negative |= bool((values < 0).any())
        genes["expressed"] = is_expressed(values, settings.min_reads, settings.min_expressed)
        genes["observed"] = ~np.isnan(values).all(axis=1)
        parts.append(genes.assign(varies=varies(values), skewed=is_skewed(values)))
    genes = distinct_genes(parts, source)
    counts = (whole and not negative) if settings.counts is None else settings.counts
    if counts:
        _require_counts(samples, totals, negative)
    notes = {
        "missing expression": ~genes.pop("observed"),
        "low expression": ~genes.pop("expressed") & counts,
        "constant expression": ~genes.pop("varies"),
    }
    genes["note"] = np.select(list(notes.values()), list(notes), "")
    transform = settings.transform or ("int" if counts or settings.surrogate_expression else "none")
    covariates = samples.covariates.to_numpy(float)
    stored = StoredTissue(
        path.name, samples.donors, covariates, totals if counts else None, transform
    )
    stored.dropped_covariates = covariate_basis(covariates, list(samples.covariates)).dropped
    per_million = np.allclose(totals, 1e6, rtol=0.01)
    unscaled = totals.mean() > _LEAST_MEAN_COUNT * len(genes) and not (negative or per_million)
    stored.like_counts = bool(unscaled) and not counts and settings.counts is None
    return stored, genes.assign(row=np.arange(len(genes)))


def add_expression_pcs(
    tissue: StoredTissue, folder: Path, rows: np.ndarray, count: int, source: Path
) -> None:
    """Append principal components of the genes at `rows` to the tissue's covariates."""
    if count >= len(rows):
        raise InputError(
            f"{source}: {count} expression PCs would leave nothing of {len(rows)} expressed genes. "
            "Lower expression_pcs."
        )
    pieces = np.array_split(rows, -(-len(rows) // _GENES_PER_CHUNK))
    chunks = (tissue.values(folder, piece) for piece in pieces)
    components = principal_components(chunks, len(tissue.donors), count)
    tissue.covariates = np.column_stack([tissue.covariates, components])


def _require_counts(samples: Samples, totals: np.ndarray, negative: bool) -> None:
    path = samples.file.path
    if negative:
        raise InputError(f"{path}: some values are negative, so they are not raw counts (counts).")
    if not totals.all():
        empty = samples.names[int(np.argmin(totals))]
        raise InputError(
            f"{path}: sample '{empty}' has no reads. Remove it, or set counts: false if the "
            "values are not raw counts."
        )
