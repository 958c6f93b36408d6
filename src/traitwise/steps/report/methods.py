"""The methods of a run as prose for a paper, from its config and what its steps say they did."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from traitwise import __version__
from traitwise.config.base import ScanAnalysis
from traitwise.config.study import StudyConfig
from traitwise.findings import Findings
from traitwise.prose import and_joined

_REFERENCES = {
    "Mölder et al. 2021": "Mölder F, Jablonski KP, Letcher B, et al. (2021). Sustainable data "
    "analysis with Snakemake. F1000Research 10:33.",
    "Bulik-Sullivan et al. 2015": "Bulik-Sullivan BK, Loh PR, Finucane HK, et al. (2015). LD Score "
    "regression distinguishes confounding from polygenicity in genome-wide association studies. "
    "Nature Genetics 47:291-295.",
    "Devlin and Roeder 1999": "Devlin B, Roeder K (1999). Genomic control for association studies. "
    "Biometrics 55:997-1004.",
}


def write_methods(
    config: StudyConfig,
    cohort: Sequence[Findings],
    analyses: Mapping[str, Sequence[Findings]],
    tables: Mapping[str, pd.DataFrame],
) -> tuple[str, list[str]]:
    """The text, one line for each paragraph, and the references that it cites."""
    everything = [*cohort, *(found for group in analyses.values() for found in group)]
    opening = (
        f"Analyses were run with traitwise {__version__}, a Snakemake workflow "
        "(Mölder et al. 2021)."
    )
    paragraphs = [_join([opening, *(found.methods for found in cohort)])]
    for name, group in analyses.items():
        first, *rest = [found.methods for found in group if found.methods] or [""]
        paragraphs.append(_join([first, _covariates(group), *rest, _nulls(config, name)]))
    paragraphs.append(_join([*_clumping(config), *_summaries(config, everything, tables)]))
    text = "\n".join(dict.fromkeys(filter(None, paragraphs)))
    citations = [citation for found in everything for citation in found.citations]
    citations += [full for short, full in _REFERENCES.items() if short in text]
    return text, sorted(set(citations), key=str.casefold)


def _join(sentences: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(" ".join(text.split()) for text in sentences if text))


def _covariates(group: Sequence[Findings]) -> str:
    listed = next((f.facts["Covariates"] for f in group if "Covariates" in f.facts), None)
    if listed in (None, "none"):
        return "No covariates were used." if listed else ""
    names = str(listed).split(", ")
    pcs = [name for name in names if re.fullmatch(r"PC\d+", name)]
    # A category's indicators are named column=level.
    terms = [
        *dict.fromkeys(name.split("=")[0] for name in names if name not in pcs),
        *([f"{len(pcs)} principal component{'s' * (len(pcs) > 1)}"] if pcs else []),
    ]
    return f"Models were adjusted for {and_joined(terms)}."


def _nulls(config: StudyConfig, name: str) -> str:
    analysis = config.analyses[name]
    count = analysis.permutations if isinstance(analysis, ScanAnalysis) else 0
    if not count:
        return ""
    return (
        f"Type I error and the false discovery rate were estimated from {count:,} "
        f"permutation{'s' * (count > 1)} of the genotypes against traits and covariates"
        f"{' (within sex on chromosome X)' * (not analysis.as_published)}, which can't reveal "
        "confounding by ancestry or relatedness."
    )


def _clumping(config: StudyConfig) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, analysis in config.analyses.items():
        if isinstance(analysis, ScanAnalysis) and analysis.scans():
            clump = analysis.clump
            rule = (
                f"ariants with p ≤ {clump.max_p:g} were declared significant and clumped greedily "
                f"at r² ≥ {clump.min_r2:g} within {clump.window_kb:,g} kb."
            )
            names.setdefault(rule.replace("e-0", "e-"), []).append(name)
    if len(names) == 1:
        return [f"V{rule}" for rule in names]
    return [f"In {', '.join(group)}, v{rule}" for rule, group in names.items()]


def _summaries(
    config: StudyConfig, findings: Sequence[Findings], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    if tables["scans"].empty:
        return []
    report = config.report
    merged = "whose leads shared an LD block" if report.ld_blocks else "that overlapped"
    sentences = [
        f"Clumps {merged} were counted as one locus, within and across tests.",
        "Inflation was measured by the genomic control λ (Devlin and Roeder 1999).",
    ]
    for reference in filter(None, (found.data.get("ld_scores") for found in findings)):
        sentences.append(
            "Confounding and heritability were estimated by LD score regression (Bulik-Sullivan "
            f"et al. 2015) with block-jackknife errors, using LD scores {reference}."
        )
    if len(tables["gains"]):
        sentences.append(
            "A test's efficiency gain over another was the ratio of their mean χ² statistics, "
            "each less one, minus one, over the variants significant in either; its discovery gain "
            "was the net number of loci that it alone found, as a share of those found by either."
        )
    if len(tables["known_loci"]):
        windows = " or ".join(dict.fromkeys(f"{t.window_kb:,g}" for t in report.known_loci))
        sentences.append(
            f"Leads within {windows} kb of a published association were called known, and "
            "enrichment for known loci was tested over genomic windows by Fisher's exact test."
        )
    return sentences
