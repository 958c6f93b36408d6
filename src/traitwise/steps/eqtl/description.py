"""What the report says about an eQTL analysis."""

import pandas as pd

from traitwise.config.eqtl import EqtlAnalysis
from traitwise.findings import Findings
from traitwise.stats.eqtl.pairs import MARGINAL
from traitwise.stats.eqtl.qvalues import QValues

ONGEN = (
    "Ongen H, Buil A, Brown AA, Dermitzakis ET, Delaneau O (2016). Fast and efficient QTL mapper "
    "for thousands of molecular phenotypes. Bioinformatics 32:1479-1485."
)
STOREY = (
    "Storey JD, Taylor JE, Siegmund D (2004). Strong control, conservative point estimation and "
    "simultaneous conservative consistency of false discovery rates: a unified approach. "
    "JRSS B 66:187-205."
)
MEAN_FILLING = (
    "eQTL mapping replaces a missing call by the variant's mean, whatever genotypes.missing says."
)


def describe(
    settings: EqtlAnalysis,
    table: pd.DataFrame,
    q_values: dict[str, QValues],
    egenes: dict[str, pd.Series],
    significant: dict[str, int],
    line: float,
    missing: str,
) -> Findings:
    """The dictionaries are keyed by column suffix; `line` is the pairs' -log10 threshold."""
    found, tested = Findings(), table["test"].notna()
    names = {"": "SPRAY", MARGINAL: "marginal"} if MARGINAL in egenes else {"": "marginal"}
    found.facts["Genes tested"] = f"{tested.sum():,} of {len(table):,}"
    for label, rows in (
        ("Genes not tested", ~tested),
        ("Genes with the marginal test only", tested),
    ):
        notes = table.loc[rows & (table["note"] != ""), "note"].value_counts()
        if len(notes):
            found.facts[label] = "; ".join(f"{note}: {n:,}" for note, n in notes.items())
    found.facts["Pairs tested"] = f"{table['num_var'].sum():,}"
    for suffix, name in names.items():
        q = q_values[suffix]
        found.facts[f"eGenes at q ≤ {settings.fdr:g}, {name}"] = f"{egenes[suffix].sum():,}"
        found.facts[f"Pairs at p ≤ {10**-line:.3g}, {name}"] = f"{significant[suffix]:,}"
        found.facts[f"q-values, {name}"] = (
            f"Benjamini-Hochberg, because {q.fallback}"
            if q.fallback
            else f"Storey's, with a null share of {q.null_share:.2f}"
        )
    found.data["headline"] = _headline(egenes, int(tested.sum()), settings.fdr)
    if not tested.any():
        found.warnings.append("No gene could be tested: see the notes in genes.tsv.")
    elif (lost := table["note"].isin(["no position", "no cis variants"]).mean()) > 0.2:
        found.warnings.append(
            f"{lost:.0%} of genes have no position or no cis variants. Check that genes and "
            "variants use the same genome build."
        )
    if missing != "mean":
        found.warnings.append(MEAN_FILLING)
    if settings.surrogate_expression and settings.inference == "wald":
        found.warnings.append("The Wald test gives too many false positives with few donors.")
    _add_methods(found, settings, bool(q_values[""].fallback))
    return found


def _headline(egenes: dict[str, pd.Series], tested: int, fdr: float) -> str:
    text = f"{egenes[''].sum():,} of {tested:,} genes are eGenes at q ≤ {fdr:g}"
    if MARGINAL in egenes:
        text += f" with SPRAY, and {egenes[MARGINAL].sum():,} with the marginal test"
    return text


def _add_methods(found: Findings, settings: EqtlAnalysis, fallback: bool) -> None:
    found.methods = (
        f"Variants from {settings.window_kb:g} kb before each gene's start to as far after its end "
        "were tested by linear regression on the variant and the covariates, with missing calls "
        "replaced by the variant's mean. Gene-level p-values came from a beta distribution fitted "
        f"to {settings.gene_permutations:,} permutations of the adjusted expression "
        "(Ongen et al. 2016). "
    )
    found.citations.append(ONGEN)
    if settings.surrogate_expression:
        from traitwise.steps.spray_findings import KENWARD_ROGER_CITATION, SPRAY_CITATION

        test = (
            "a Wald test"
            if settings.inference == "wald"
            else "a small-sample t-test (Kenward and Roger 1997)"
        )
        found.methods += (
            "In the main analysis, genes expressed in both tissues were instead tested by SPRAY "
            f"(McCaw et al.) with {test}, and each gene's p-values were joined by "
            "the Cauchy combination. "
        )
        found.citations.append(SPRAY_CITATION)
        if settings.inference != "wald":
            found.citations.append(KENWARD_ROGER_CITATION)
    if not fallback:
        found.citations.append(STOREY)
    method = "the Benjamini-Hochberg procedure" if fallback else "q-values (Storey et al. 2004)"
    found.methods += (
        f"eGenes were called at a false discovery rate of {settings.fdr:g} by {method}, and pairs "
        "at 0.05 with a Bonferroni correction over all pairs."
    )
