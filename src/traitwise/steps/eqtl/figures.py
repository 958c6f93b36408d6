"""Collect what the eQTL figures show, in bounded memory, and draw them."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.io.genotypes import Genotypes
from traitwise.report import eqtl_figures
from traitwise.report.manhattan import Track, manhattan, mirrored_manhattan
from traitwise.report.venn import venn
from traitwise.stats.eqtl.genes import log_name
from traitwise.stats.eqtl.marginal import Marginal
from traitwise.stats.eqtl.pairs import LOG_P, MARGINAL
from traitwise.steps.eqtl.prepare import Prepared
from traitwise.steps.report.notebook import Notebook

_TOP_GENES = 10
_PANELS = 6
_COLUMNS = 1500  # a Manhattan plot's resolution along the genome
_MAX_HITS = 50_000


class Sketch:
    """One point per visible spot of the Manhattan plot, and an even sample of the hits."""

    def __init__(self, table: pd.DataFrame, suffixes: list[str], line: float) -> None:
        self.suffixes, self.line = suffixes, line
        tested = table[table["test"].notna()].groupby("chromosome")["base_pair_location"]
        self._step = max(1.0, float(tested.max().sum() - tested.min().sum()) / _COLUMNS)
        self._points: dict[tuple[str, str], pd.DataFrame] = {}
        self.hits = pd.DataFrame(
            columns=[name + suffix for name in ("slope", LOG_P) for suffix in ("", MARGINAL)]
        )

    def add_pairs(self, chromosome: str, positions: np.ndarray, log_p: np.ndarray) -> None:
        """`log_p` is [tests, pairs]."""
        for suffix, values in zip(self.suffixes, log_p, strict=True):
            tested = np.flatnonzero(np.isfinite(values))
            height = (60 * np.log1p(values[tested] / 4)).astype(np.int64)
            spots = pd.Index((positions[tested] / self._step).astype(np.int64) << 10 | height)
            first = ~spots.duplicated()
            points = pd.DataFrame(
                {"position": positions[tested[first]], "log_p": values[tested[first]]}, spots[first]
            )
            points = pd.concat([self._points.get((suffix, chromosome)), points])
            self._points[suffix, chromosome] = points[~points.index.duplicated()]

    def add_hits(self, hits: pd.DataFrame) -> None:
        """Keep those with the smallest hashes: a sample that doesn't depend on their order."""
        keys = pd.util.hash_pandas_object(hits[["phenotype_id", "variant_id"]], index=False)
        new = hits[self.hits.columns].set_axis(keys.to_numpy())
        self.hits = (
            (pd.concat([self.hits, new]) if len(self.hits) else new).sort_index().head(_MAX_HITS)
        )

    def track(self, suffix: str, label: str, leads: pd.DataFrame) -> Track:
        """The test's points, after `leads` (chromosome, position, log_p, label)."""
        parts = [p.assign(chromosome=c) for (s, c), p in self._points.items() if s == suffix]
        points = pd.concat([leads, *parts])
        position, log_p = (points[name].to_numpy(float) for name in ("position", "log_p"))
        labels = dict(enumerate(leads["label"]))
        return Track(label, points["chromosome"].to_numpy(), position, log_p, labels)


def top_genes(table: pd.DataFrame) -> pd.DataFrame:
    """The most significant genes under the main test."""
    return table[table["test"].notna()].nlargest(_TOP_GENES, log_name("pval_gene"))


def genotype_panels(
    top: pd.DataFrame, study: Prepared, folder: Path, genotypes: Genotypes
) -> list[eqtl_figures.GenotypePanel]:
    """The target tissue's adjusted expression against the lead variant."""
    panels = []
    for index, gene in top.head(_PANELS).iterrows():
        (values,) = study.target.values(folder, study.genes.loc[[index], "row"].to_numpy())
        model = Marginal(~np.isnan(values), study.target.covariates)
        row = study.variant_rows[[int(gene["variant"])]]
        (dosages,) = genotypes.read(row, study.target.donors[model.donors]).dense()
        residual = model.residual(values)
        assert residual is not None
        labels = gene.phenotype_id, gene.variant_id, gene.effect_allele, gene.other_allele
        panels.append(eqtl_figures.GenotypePanel(*labels, dosages, residual))
    return panels


def draw(
    notebook: Notebook,
    table: pd.DataFrame,
    egenes: dict[str, pd.Series],
    sketch: Sketch,
    panels: list[eqtl_figures.GenotypePanel],
) -> None:
    if not panels:
        return
    names = {
        "base_pair_location": "position",
        log_name("pval_nominal"): "log_p",
        "phenotype_id": "label",
    }
    leads = top_genes(table[egenes[""]]).rename(columns=names)[["chromosome", *names.values()]]
    caption = "All cis pairs. The line is the Bonferroni threshold."
    if MARGINAL in egenes:
        tracks = sketch.track("", "SPRAY", leads), sketch.track(MARGINAL, "Marginal", leads[:0])
        figure = mirrored_manhattan(*tracks, threshold=10**-sketch.line)
        notebook.show(figure, "manhattan", "cis-eQTL", caption)
        sets = {
            "SPRAY": set(table.index[egenes[""]]),
            "Marginal": set(table.index[egenes[MARGINAL]]),
        }
        notebook.show(venn(sets, title="eGenes"), "egenes", "eGenes by test")
        caption = "Pairs that either test finds significant."
        figure = eqtl_figures.agreement(sketch.hits)
        notebook.show(figure, "effects", "Effects and p-values", caption)
    else:
        figure = manhattan(sketch.track("", "Marginal", leads), threshold=10**-sketch.line)
        notebook.show(figure, "manhattan", "cis-eQTL", caption)
    reverse = (table["strand"] == "-").to_numpy()
    start, end = (table[f"{side}_distance"].to_numpy(float) for side in ("start", "end"))
    figure = eqtl_figures.distances(np.where(reverse, -end, start), egenes[""].to_numpy())
    caption = "Negative is upstream where the strand is known."
    notebook.show(figure, "distance", "Lead variants around the gene's start", caption)
    caption = "The strongest genes in the target tissue, adjusted for covariates; dosages rounded."
    notebook.show(eqtl_figures.by_genotype(panels), "genotypes", "Expression by genotype", caption)
