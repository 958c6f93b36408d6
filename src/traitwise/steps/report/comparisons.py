"""What one scan finds that another doesn't: figures, overlaps and gains."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.prose import and_joined
from traitwise.report import style
from traitwise.report.layout import Comparison
from traitwise.report.manhattan import mirrored_manhattan
from traitwise.report.scatter import draw_scatter
from traitwise.report.sketch import Sketch
from traitwise.report.venn import overlap_figure
from traitwise.stats.overlap import discovery_gain, efficiency_gain, exclusive_counts
from traitwise.stats.pvalues import chi2_from_neg_log10
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.report.references import References
from traitwise.steps.report.scans import LoadedScan, load_scan, pooled_clumps


def draw(
    *,
    comparison: Comparison,
    tables: list[Path],
    references: Path | None,
    pdf: bool,
    folder: Path,
    findings: Path,
) -> None:
    """A comparison across traits or analyses."""
    scans = list(map(load_scan, comparison.scans, comparison.tests, tables, comparison.levels))
    notebook = Notebook(folder, pdf)
    compare(scans, References.load(references), notebook, comparison.name)
    notebook.findings.write(findings)


def compare(
    scans: Sequence[LoadedScan],
    references: References,
    notebook: Notebook,
    name: str,
    stem: str = "",
) -> None:
    """Draw the first scan against the last, count overlaps, and give each its gain on the last."""
    labels = short_labels(scans)
    new, base, versus = scans[0], scans[-1], f"{labels[0]} against {labels[-1]}"
    same_trait = len({(scan.key.analysis, scan.key.trait) for scan in scans}) == 1
    tracks = [scans[i].track(references, None if same_trait else labels[i]) for i in (0, -1)]
    notebook.show(
        mirrored_manhattan(*tracks, threshold=new.level if new.level == base.level else None),
        f"{stem}manhattan",
        versus,
        "Both halves have the same scale.",
    )
    count_overlaps(scans, references, notebook, name, stem)
    notebook.show(
        _scatter(new, base, labels[0], labels[-1]),
        f"{stem}scatter",
        f"{versus}, variant by variant",
        "Blue points are significant in either. A line, where drawn, is equality.",
    )
    for scan, label in zip(scans[:-1], labels, strict=False):
        row = {"comparison": name, "new": label, "base": labels[-1]}
        notebook.add_rows("gains", row | _gains(scan, base, references))


def short_labels(scans: Sequence[LoadedScan]) -> list[str]:
    """Name each scan by what tells it from the others."""
    keys = [(scan.key.analysis, scan.key.trait, scan.test.label) for scan in scans]
    varying = [i for i in range(3) if len({key[i] for key in keys}) > 1]
    if 0 in varying and len({key[1:] for key in keys}) == len(keys):
        varying.remove(0)
    return [" · ".join(key[i] for i in varying) for key in keys]


def count_overlaps(
    scans: Sequence[LoadedScan], references: References, notebook: Notebook, name: str, stem: str
) -> None:
    labels = short_labels(scans)
    variants = exclusive_counts([set(np.flatnonzero(scan.significant).tolist()) for scan in scans])
    loci = exclusive_counts(_locus_sets(scans, references))
    for pattern in sorted(variants.keys() | loci.keys(), reverse=True):
        members = " & ".join(label for label, inside in zip(labels, pattern, strict=True) if inside)
        counts = {"variants": variants.get(pattern, 0), "loci": loci.get(pattern, 0)}
        notebook.add_rows("overlaps", {"comparison": name, "found_by_exactly": members, **counts})
    if variants:
        matched = "overlapping clumps" if references.blocks is None else "LD blocks"
        notebook.show(
            overlap_figure(labels, {"Significant variants": variants, "Loci": loci}),
            f"{stem}overlap",
            f"What {and_joined(labels)} find",
            f"Loci are matched by {matched}." + " Areas are not to scale." * (len(scans) <= 3),
        )


def _locus_sets(scans: Sequence[LoadedScan], references: References) -> list[set[int]]:
    pooled = pooled_clumps(scans, references)
    return [set(pooled.loc[pooled["scan"] == i, "locus"]) for i in range(len(scans))]


def _gains(new: LoadedScan, base: LoadedScan, references: References) -> dict[str, float]:
    either = new.significant | base.significant
    efficiency = efficiency_gain(*(chi2_from_neg_log10(scan.log_p[either]) for scan in (new, base)))
    ours, theirs = _locus_sets([new, base], references)
    return {
        "variants_in_either": int(either.sum()),
        "mean_chi2_new": efficiency.mean_chi2_new,
        "mean_chi2_base": efficiency.mean_chi2_base,
        "efficiency_gain": efficiency.gain,
        "loci_only_new": len(ours - theirs),
        "loci_in_both": len(ours & theirs),
        "loci_only_base": len(theirs - ours),
        "discovery_gain": discovery_gain(ours, theirs),
    }


def _scatter(new: LoadedScan, base: LoadedScan, new_label: str, base_label: str) -> Sketch:
    same_units = (new.key.trait, new.test.scale) == (base.key.trait, base.test.scale)
    panels: dict[str, tuple[pd.Series | np.ndarray, pd.Series | np.ndarray, bool]] = {}
    if new.table["beta"].notna().any() and base.table["beta"].notna().any():
        title = "Effect" if same_units else "Effect, each in its own units"
        panels[title] = (base.table["beta"], new.table["beta"], same_units)
    panels[style.NEG_LOG10_P] = (base.log_p, new.log_p, True)
    figure, all_axes = style.fixed_figure(2.6 * len(panels), 2.6, len(panels), left=0.62)
    for axes, (title, (x, y, identity)) in zip(all_axes, panels.items(), strict=True):
        draw_scatter(
            axes,
            x,
            y,
            x_label=style.shorten(base_label, 32),
            y_label=style.shorten(new_label, 32),
            title=title,
            highlight=new.significant | base.significant,
            identity=identity,
        )
    return figure
