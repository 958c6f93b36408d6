"""One job for everything about one trait: figures, loci, diagnostics and comparisons."""

from dataclasses import asdict
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.declarations import LOG_ODDS, DeclaredTest
from traitwise.config.report import Scan
from traitwise.findings import Exhibit, Findings, unpacked
from traitwise.io.fingerprints import read_once
from traitwise.io.output import load_state
from traitwise.report.layout import TraitLayout
from traitwise.report.manhattan import manhattan
from traitwise.report.qq import normal_plot, qq_plot
from traitwise.stats.ldsc import LdScores
from traitwise.stats.pvalues import genomic_inflation
from traitwise.steps.report import binary, diagnostics
from traitwise.steps.report.comparisons import compare, count_overlaps
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.report.references import References
from traitwise.steps.report.scans import (
    LoadedScan,
    load_scan,
    loci_table,
    near_known,
    pooled_clumps,
    sibling,
)

_model_findings, _references = read_once(Findings.read), read_once(References.load)
_ld_scores = read_once(load_state)


def draw(
    *,
    layout: TraitLayout,
    tables: list[Path],
    permuted: bool,
    model_findings: Path,
    references: Path | None,
    ld_scores: Path | None,
    index: Path,
    samples: Path,
    variants: Path,
    regional_plots: int,
    seed: int,
    pdf: bool,
    folder: Path,
    findings: Path,
    mixed_model: Path | None = None,
) -> None:
    """`tables` are those of `layout.tests`, in any order."""
    trait = _Trait(
        layout,
        _references(references) if references else References(),
        Notebook(folder, pdf),
        mixed_model,
    )
    scores = _ld_scores(ld_scores) if ld_scores else None
    paths = {path.name.split(".")[-3]: path for path in tables}
    plots = [trait.add_scan(test, paths[test.name], scores, permuted) for test in layout.tests]
    found = trait.notebook.findings
    found.figures += plots[0]
    compared = trait.compare_tests()
    _draw_residuals(layout.trait, _model_findings(model_findings), trait.notebook)
    if len(layout.tests) > (2 if compared else 1):
        trait.overlap_all_tests()
    loci = trait.list_loci().head(regional_plots)
    if len(loci):
        # Only these plots need genotypes, and numba to read them.
        from traitwise.steps.report.regions import Regions

        regions = Regions(index, samples, variants, seed)
        regions.draw(loci, trait.scans, trait.references.genes, trait.notebook)
    found.data |= {"trait": layout.trait, "main_figures": len(found.figures)}
    found.figures += [figure for pair in plots[1:] for figure in pair]
    found.write(findings)


class _Trait:
    def __init__(
        self,
        layout: TraitLayout,
        references: References,
        notebook: Notebook,
        mixed_model: Path | None,
    ) -> None:
        self.layout, self.references, self.notebook = layout, references, notebook
        self._mixed_model = mixed_model
        self.known = references.known_for(layout.aliases)
        self.scans: list[LoadedScan] = []
        self._name = f"{layout.analysis} · {layout.trait}"
        self._summaries: list[dict[str, float]] = []

    def add_scan(
        self, test: DeclaredTest, path: Path, scores: LdScores | None, permuted: bool
    ) -> list[Exhibit]:
        """Read, check and summarise one table; returns its Manhattan and QQ plots."""
        key = Scan(analysis=self.layout.analysis, trait=self.layout.trait, test=test.name)
        sizes = diagnostics.size_columns(path)
        extra = [*sizes, *binary.COLUMNS] if (is_binary := test.scale == LOG_ODDS) else sizes
        scan, fit, null = load_scan(key, test, path, self.layout.level, extra), None, None
        inflation = binary.inflation(scan) if is_binary else genomic_inflation(scan.log_p)
        warnings = self.notebook.findings.warnings
        if scores is not None and test.ldsc:
            worth = diagnostics.worth_of_a_person(self._mixed_model, key.trait, key.test)
            fit = diagnostics.fit_ldsc(scan, worth * scan.table[sizes[-1]].to_numpy(float), scores)
            estimates = binary.ldsc_row(scan, fit) if is_binary else asdict(fit)
            self.notebook.add_rows("ldsc", scan.names | estimates)
            self.notebook.findings.data["ld_scores"] = scores.describe() if not fit.note else ""
        if not self.scans and not test.imputed:
            warnings += diagnostics.inflation_warnings(scan, inflation, fit)
        if permuted:
            rates, null = diagnostics.read_null(path)
            self.notebook.add_rows("null", *(scan.names | row for row in rates.to_dict("records")))
            warnings += diagnostics.null_warnings(scan, rates)
        if self.known is not None:
            scan.known = self.scans[0].known if self.scans else near_known(scan.table, self.known)
            row = diagnostics.known_loci_row(scan, self.known)
            self.notebook.add_rows("known_loci", scan.names | row)
        self._summaries.append({"n": scan.table["n"].max(), "lambda_gc": inflation})
        more = []
        if is_binary:
            self._summaries[-1] |= binary.counts(scan)
            more.append(binary.frequency_plot(scan, self.notebook))
        scan.table = scan.table.drop(columns=extra)
        self.scans.append(scan)
        skyline = manhattan(scan.track(self.references), threshold=scan.level)
        quantiles = qq_plot(scan.log_p, title=scan.label, inflation=inflation, null=null)
        name = test.label[0].upper() + test.label[1:]
        named = "variant" if self.references.genes is None else "nearest gene"
        caption = (
            f"The top loci are named by {named}." if len(scan.clumps) else "No locus is found."
        )
        return [
            self.notebook.save(skyline, sibling(path, "manhattan.png"), f"{name} scan", caption),
            self.notebook.save(quantiles, sibling(path, "qq.png"), f"{name} QQ plot"),
            *more,
        ]

    def compare_tests(self) -> bool:
        """Each test with its base, if that is of the same trait. Returns whether any has one."""
        pairs = [
            (new, base)
            for new, base in product(self.scans, repeat=2)
            if new.test.base == (base.key.trait, base.key.test)
        ]
        for new, base in pairs:
            stem = f"{new.key.test}_vs_{base.key.test}."
            compare([new, base], self.references, self.notebook, self._name, stem)
        return bool(pairs)

    def overlap_all_tests(self) -> None:
        count_overlaps(self.scans, self.references, self.notebook, f"{self._name} · all", "all.")

    def list_loci(self) -> pd.DataFrame:
        pooled = pooled_clumps(self.scans, self.references)
        locus, found_in = pooled["locus"].to_numpy(), pooled["scan"].to_numpy()
        for i, (scan, summary) in enumerate(zip(self.scans, self._summaries, strict=True)):
            row = {
                "variants": int((~np.isnan(scan.log_p)).sum()),
                "level": scan.level,
                "significant": int(scan.significant.sum()),
                "leads": len(scan.clumps),
                "loci": len(set(locus[found_in == i])),
                "neg_log_10_p_value": scan.table["neg_log_10_p_value"].max(),
            }
            self.notebook.add_rows("scans", scan.names | summary | row)
        self.notebook.add_rows("loci")  # there may be none
        if pooled.empty:
            return pooled
        labels = {test.name: test.label for test in self.layout.tests}
        loci = loci_table(pooled, list(labels), self.references.genes, self.known)
        for row in loci.to_dict("records"):
            names = self.scans[row["scan"]].names
            names["shown"]["found_by"] = ", ".join(labels[t] for t in row["found_by"].split(","))
            if self.scans[row["scan"]].test.scale == LOG_ODDS:
                row |= binary.odds_ratio(row["beta"], row["standard_error"])
            self.notebook.add_rows("loci", row | names)
        return loci


def _draw_residuals(trait: str, model: Findings, notebook: Notebook) -> None:
    if stored := model.data.get("residual_quantiles", {}).get(trait):
        quantiles = {name: unpacked(text) for name, text in stored.items()}
        panels = {"before INT": quantiles["before"], "after INT": quantiles["after"]}
        notebook.show(
            normal_plot(quantiles["normal"], panels, title=trait),
            "residuals",
            "Residuals before and after the transformation",
            "Normal residuals follow the line. The further they leave it, the more INT can add.",
        )
