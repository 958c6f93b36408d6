"""Give genes their positions, and pair them with the surrogate tissue's genes."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.annotations import read_genes
from traitwise.io.chromosomes import has_human_numbering, normalise, sort_key
from traitwise.io.expression.gene_ids import match_genes, require_shared_genes
from traitwise.io.expression.matrix import ExpressionFile
from traitwise.stats.eqtl.windows import require_shared_chromosomes

_PLACE = ["chromosome", "start", "end", "strand"]


def place_genes(
    genes: pd.DataFrame, file: ExpressionFile, annotation: Path | None, genotyped: pd.Series
) -> pd.DataFrame:
    """`genes` with chromosome, start, end and strand, NaN if unknown, in genome order."""
    if file.has_positions:
        human = has_human_numbering([*genes["chromosome"].unique(), *genotyped.unique()])
        genes = genes.assign(chromosome=normalise(genes["chromosome"], human=human))
    elif annotation is None:
        raise InputError(
            f"{file.path}: no gene positions, as its header doesn't begin with chr, start and "
            "end. Name a GTF or BED file that has them (genes)."
        )
    else:
        genes = genes.join(_look_up(genes["gene_id"], file.path, annotation))
    source = file.path if file.has_positions else annotation
    if len(genotyped):
        require_shared_chromosomes(genes["chromosome"], genotyped, source)
    return in_genome_order(genes, ["start", "end"]).reset_index(drop=True)


def in_genome_order(frame: pd.DataFrame, positions: list[str]) -> pd.DataFrame:
    """Sorted by chromosome and then by those columns, with unknown places last."""
    names = sorted(frame["chromosome"].dropna().unique(), key=sort_key)
    rank = frame["chromosome"].map({name: index for index, name in enumerate(names)})
    keys = [*(frame[name] for name in reversed(positions)), rank]
    return frame.iloc[np.lexsort([key.to_numpy(float) for key in keys])]


def surrogate_rows(ids: pd.Series, path: Path, others: pd.Series, other_path: Path) -> np.ndarray:
    """For each target gene its position among the surrogate's, or -1."""
    matches = match_genes(ids, others)
    require_shared_genes(matches, ids, path, others, other_path)
    return matches


def _look_up(ids: pd.Series, path: Path, annotation: Path) -> pd.DataFrame:
    known = read_genes(annotation)
    matches = match_genes(ids, known["gene_id"])
    matches = np.where(matches >= 0, matches, match_genes(ids, known["name"]))
    require_shared_genes(matches, ids, path, known["gene_id"], annotation)
    return known[_PLACE].reindex(matches).set_axis(ids.index)
