"""q-values, significant pairs, the null and the comparison, over all the genes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from traitwise.config.eqtl import EqtlAnalysis
from traitwise.findings import Exhibit
from traitwise.io.bgzf import write_table
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, write_tsv
from traitwise.io.results import p_value_text
from traitwise.stats.eqtl.comparison import Comparison
from traitwise.stats.eqtl.genes import gene_columns, gene_table, is_egene, log_name
from traitwise.stats.eqtl.guards import summarise as summarise_guards
from traitwise.stats.eqtl.null import LEVELS, bonferroni, empirical_fdr
from traitwise.stats.eqtl.pairs import LOG_P, MARGINAL
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.permutation import NullSummary, count_significant
from traitwise.steps.eqtl import figures as drawing
from traitwise.steps.eqtl.description import describe
from traitwise.steps.eqtl.mapping import pairs_name, pairs_schema
from traitwise.steps.eqtl.prepare import Prepared
from traitwise.steps.guards import describe_guards
from traitwise.steps.report.notebook import Notebook


def summarise(
    *,
    settings: EqtlAnalysis,
    prepared: Path,
    genotypes: Path,
    pairs: Path,
    results: Path,
    genes: Path,
    significant: Path,
    figures: Path,
    top: Path,
    findings: Path,
    missing: str = "mean",
    pdf: bool = False,
    null: Path | None = None,
    comparison: Path | None = None,
) -> None:
    study, mapped = Prepared.read(prepared), load_state(results)
    joint = study.surrogate is not None
    tests = {"": "spray", MARGINAL: "marginal"} if joint else {"": "marginal"}
    table, q_values = gene_table(study.genes, mapped.rows, joint, settings.fdr)
    write_tsv(_as_written(table, joint), genes)

    line = bonferroni(int(table["num_var"].sum()))
    gains, sketch = Comparison(line), drawing.Sketch(table, list(tests), line)
    levels = np.array([*LEVELS, 10**-line])
    reached = {suffix: np.zeros(len(levels), int) for suffix in tests}
    write_table(_significant_pairs(pairs, study, table, gains, sketch, reached), significant)
    egenes = {suffix: is_egene(table, suffix, settings.fdr) for suffix in tests}
    counts = {suffix: int(reached[suffix][-1]) for suffix in tests}
    found = describe(settings, table, q_values, egenes, counts, line, missing)
    describe_guards(found, _guards(study, table), settings.as_published)
    if comparison:
        both = table["test"] == "spray"
        write_tsv(gains.table((egenes[MARGINAL][both].sum(), egenes[""][both].sum())), comparison)
        caption = (
            "Among genes with both tests. Mean chi-square and relative efficiency (the marginal "
            "variance over SPRAY's) are over the pairs that either test finds significant."
        )
        found.tables.append(Exhibit("SPRAY against the marginal test", comparison, caption))
    if null:
        parts, none = {}, NullSummary.empty(settings.permutations)
        for suffix, name in tests.items():
            nulls = [mapped.nulls.get((suffix, unit), none) for unit in ("pairs", "genes")]
            real = table.loc[egenes[suffix], log_name(f"pval_gene{suffix}")]
            parts[name] = empirical_fdr(nulls[0], nulls[1], levels, reached[suffix], real)
        write_tsv(pd.concat(parts, names=["test"]).reset_index(level=0), null)
        caption = (
            f"Counts on shuffled genotypes, averaged over {settings.permutations} replicate(s)."
        )
        found.tables.append(Exhibit("Permutation null", null, caption))
    strongest = drawing.top_genes(table)
    shown = ["phenotype_id", "chromosome", "variant_id", "effect_allele", "slope", "slope_se"]
    write_tsv(_as_written(strongest, joint)[[*shown, "pval_nominal", "qval"]], top)
    found.tables.append(Exhibit("Strongest genes", top, "Every gene is in genes.tsv."))
    panels = drawing.genotype_panels(strongest, study, prepared, Genotypes(genotypes))
    drawing.draw(notebook := Notebook(figures, pdf), table, egenes, sketch, panels)
    found.figures = notebook.findings.figures
    found.write(findings)


def _guards(study: Prepared, table: pd.DataFrame) -> Guards:
    found = summarise_guards(table)
    if not study.as_published and (table.loc[table["test"].notna(), "chromosome"] == X).any():
        for tissue in filter(None, (study.target, study.surrogate)):
            with_sex(tissue.spread_covariates(study.donors), study.sex, found)
    return found


def _as_written(table: pd.DataFrame, joint: bool) -> pd.DataFrame:
    columns = {
        name: table[name].array
        if log_name(name) == name
        else p_value_text(table[log_name(name)].to_numpy(float)).to_pandas().array
        for name in gene_columns(joint)
    }
    return pd.DataFrame(columns)


def _significant_pairs(
    folder: Path,
    study: Prepared,
    table: pd.DataFrame,
    gains: Comparison,
    sketch: drawing.Sketch,
    reached: dict[str, np.ndarray],
) -> Iterator[dict[str, Any]]:
    """One pass over all pairs, which also feeds the comparison, the figures and the counts."""
    suffixes, line = sketch.suffixes, gains.line
    fitted = table.loc[table["test"] == "spray", "phenotype_id"]
    yield _with_flags(pairs_schema(study).empty_table().to_pandas(), suffixes, line)
    for chromosome in study.genes.loc[study.genes["note"] == "", "chromosome"].unique():
        with pq.ParquetFile(folder / pairs_name(chromosome)) as file:
            for group in range(file.num_row_groups):
                pairs = file.read_row_group(group, use_threads=False)
                log_p = np.array([pairs[LOG_P + suffix].to_numpy() for suffix in suffixes])
                sketch.add_pairs(chromosome, pairs["base_pair_location"].to_numpy(), log_p)
                for suffix, values in zip(suffixes, log_p, strict=True):
                    reached[suffix] += count_significant(values, np.array([*LEVELS, 10**-line]))
                hits = pairs.filter((log_p >= line).any(axis=0)).to_pandas(use_threads=False)
                if study.surrogate:
                    compared = hits[hits["phenotype_id"].isin(fitted)]
                    gains.add(compared)
                    sketch.add_hits(compared)
                yield _with_flags(hits, suffixes, line)


def _with_flags(hits: pd.DataFrame, suffixes: list[str], line: float) -> dict[str, Any]:
    columns: dict[str, Any] = {name: hits[name] for name in hits.columns.drop("note")}
    for suffix in suffixes:
        log_p = hits[LOG_P + suffix].to_numpy()
        columns[f"pval_nominal{suffix}"] = p_value_text(log_p)
        if len(suffixes) > 1:
            columns[f"significant{suffix}"] = log_p >= line
    return columns
