"""Fine-map one job's share of an eQTL analysis's eGenes."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from traitwise.config.fine_map import FineMapAnalysis
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import atomic, read_tsv
from traitwise.io.result_columns import VARIANT_COLUMNS
from traitwise.names import GENES
from traitwise.stats.fine_map.models import LinearModel, LocalModel
from traitwise.stats.spray.local import SprayLocalModel
from traitwise.steps.eqtl.mapping import pairs_name
from traitwise.steps.eqtl.prepare import Prepared
from traitwise.steps.fine_map.parts import Mapper, portion
from traitwise.steps.progress import progress

_GENES_PER_READ = 50
_PAIR_COLUMNS = {
    "slope": "beta",
    "slope_se": "standard_error",
    "af": "effect_allele_frequency",
    "neg_log_10_p_value": "neg_log_10_p_value",
}


def map_genes(
    *,
    settings: FineMapAnalysis,
    fdr: float,
    prepared: Path,
    genes: Path,
    pairs: Path,
    index: Path,
    chunk: int,
    chunks: int,
    mapped: Path,
) -> None:
    study, genotypes = Prepared.read(prepared), Genotypes(index)
    tested = read_tsv(genes, ["phenotype_id", "test", "qval"], text=("phenotype_id",))
    egenes = tested[tested["qval"].astype(float) <= fdr]
    loci = study.genes.merge(egenes, left_on="gene_id", right_on="phenotype_id")
    loci = loci.astype({"start": int, "end": int})
    flank = round(1000 * study.window_kb)
    loci = loci.assign(trait=GENES, start=(loci["start"] - flank).clip(1), end=loci["end"] + flank)
    own = portion(loci, chunk, chunks)
    with atomic(mapped) as folder:
        folder.mkdir()
        mapper = Mapper(genotypes, study.donors, settings, folder, 1)
        for number, gene, scanned in progress(_with_pairs(own, pairs), len(own), "Genes"):
            rows = study.variant_rows[gene["first"] : gene["stop"]]
            variants = genotypes.variants(rows, list(VARIANT_COLUMNS)).join(scanned.set_axis(rows))
            mapper.run(number, gene, variants, _model(study, prepared, gene))


def _with_pairs(genes: pd.DataFrame, pairs: Path) -> Iterator[tuple[int, pd.Series, pd.DataFrame]]:
    """A read goes through much of a chromosome's file, so many genes share one."""
    for chromosome, own in genes.groupby("chromosome", sort=False):
        for start in range(0, len(own), _GENES_PER_READ):
            batch = own.iloc[start : start + _GENES_PER_READ]
            table = pd.read_parquet(
                pairs / pairs_name(str(chromosome)),
                columns=["phenotype_id", *_PAIR_COLUMNS],
                filters=[("phenotype_id", "in", batch["phenotype_id"].tolist())],
                use_threads=False,
            ).rename(columns=_PAIR_COLUMNS)
            names = table.pop("phenotype_id")
            for number, gene in batch.iterrows():
                yield number, gene, table[names == gene["phenotype_id"]]


def _model(study: Prepared, folder: Path, gene: pd.Series) -> LocalModel:
    target, other = study.load(folder, gene.to_frame().T)
    if gene["test"] != "spray":
        return LinearModel(target.values.T, target.covariates, t_tests=True)
    assert other is not None
    return SprayLocalModel(
        (target.values[0], other.values[0]), (target.covariates, other.covariates)
    )
