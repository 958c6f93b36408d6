"""Draw the cohort's figures in a job of their own, so that redrawing reruns nothing else."""

from pathlib import Path

from traitwise.findings import Exhibit, Findings
from traitwise.io.output import read_tsv
from traitwise.report import structure_figures as draw
from traitwise.report.sketch import Sketch
from traitwise.report.style import save_figure

CAPTIONS = {
    "samples": (
        "Sample QC",
        "High heterozygosity suggests contamination. On X, males lie near 1 and females near 0.",
    ),
    "kinship": (
        "Kinship against IBS0",
        "Each point is a pair. Parent and child have no opposite homozygotes, whereas siblings do.",
    ),
    "scree": ("Scree plot", "Components beyond the elbow mostly describe noise."),
    "scores": ("Principal components", "Each point is a sample."),
    "loadings": (
        "Loadings along the genome",
        "Absolute loadings. A component with a single peak describes that region's LD rather than "
        "ancestry: leave it out with pca.prune.exclude_regions.",
    ),
}


def draw_qc(
    *,
    samples: Path,
    pairs: Path,
    max_kinship: float,
    pdf: bool,
    figures: list[Path],
    findings: Path,
) -> None:
    drawn = {"samples": draw.sample_qc_figure(read_tsv(samples))}
    drawn["kinship"] = draw.kinship_figure(read_tsv(pairs, ["kinship", "ibs0"]), max_kinship)
    _save(drawn, figures, pdf, findings)


def draw_pca(
    *,
    samples: Path,
    scores: Path,
    loadings: Path | None = None,
    eigenvalues: Path | None = None,
    pdf: bool,
    figures: list[Path],
    findings: Path,
) -> None:
    people = read_tsv(samples, ["kept", "passed_qc"])
    related = ~people["kept"][people["passed_qc"]].to_numpy()
    values = read_tsv(scores).filter(regex="^PC").to_numpy(float)
    drawn = {"scores": draw.scores_figure(values, related)}
    if loadings and eigenvalues:
        drawn["scree"] = draw.scree_figure(read_tsv(eigenvalues)["variance_explained"].to_numpy())
        sites = read_tsv(loadings)
        drawn["loadings"] = draw.loadings_figure(sites, sites.filter(regex="^PC").to_numpy())
    _save(drawn, figures, pdf, findings)


def _save(drawn: dict[str, Sketch], paths: list[Path], pdf: bool, findings: Path) -> None:
    found = Findings()
    for path in paths:
        if path.suffix == ".png":
            save_figure(drawn[path.stem], path, pdf)
            title, caption = CAPTIONS[path.stem]
            found.figures.append(Exhibit(title, path, caption))
    found.write(findings)
