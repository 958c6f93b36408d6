"""Colocalise the signals of several fine-mappings, and show the pairs that share a variant."""

from itertools import combinations
from pathlib import Path

import pandas as pd

from traitwise.config.fine_map import ColocaliseAnalysis, OtherRun
from traitwise.findings import Exhibit, Findings
from traitwise.io.fine_mapping import FineMappingFolder
from traitwise.io.output import write_tsv
from traitwise.report.locus_figures import locus_plot
from traitwise.stats.fine_map.colocalise import COLUMNS, USUAL_P12, Priors
from traitwise.steps.fine_map.pairs import PAIR_COLUMNS, Comparison, Source
from traitwise.steps.fine_map.summary import MOST_FIGURES, counted, lead_name
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.report.references import References

CITATION = (
    "Wallace C (2021). A more accurate method for colocalisation analysis allowing for multiple "
    "causal variants. PLoS Genetics 17:e1009440."
)
_CONVINCING = 0.8
_BEST = ("best_marker_id", "best_base_pair_location")
_SHOWN = {
    "trait_1": "First",
    "marker_id_1": "Its lead",
    "trait_2": "Second",
    "marker_id_2": "Lead",
    "chromosome": "chromosome",
    "pp_h4": "One variant (H4)",
    "h4_strict": "H4, strict",
    "pp_h3": "Two variants (H3)",
    "same_direction": "same_direction",
    "shared_1": "First shared",
    "shared_2": "Second shared",
    "note": "note",
}


def colocalise(
    *,
    settings: ColocaliseAnalysis,
    manifests: list[Path],
    draw: bool,
    pdf: bool,
    table: Path,
    shown: Path,
    figures: Path,
    findings: Path,
    references: Path | None = None,
) -> None:
    """`manifests` has one for each of `signals`."""
    sources = [_source(*each) for each in zip(settings.signals, manifests, strict=True)]
    priors = Priors(settings.p1, settings.p2, settings.p12)
    couples = list(combinations(sources, 2)) or [(sources[0], sources[0])]
    comparisons = [Comparison(first, second, priors) for first, second in couples]
    rows = [row for comparison in comparisons for row in comparison.rows()]
    pairs = pd.DataFrame(rows, columns=[*PAIR_COLUMNS, *COLUMNS, *_BEST, "note", "origin"])
    pairs = pairs.astype(dict.fromkeys(("n_shared_variants", _BEST[1]), "Int64"))
    write_tsv(pairs.drop(columns="origin"), table)

    pairs = pairs.assign(doubt=pairs["note"].notna())
    pairs = pairs.sort_values(["doubt", "pp_h4"], ascending=[True, False])
    found = _describe(settings, pairs, sources)
    found.warnings += [warning for comparison in comparisons for warning in comparison.warnings]
    chances = "pp_h3", "pp_h4", "h4_strict", "shared_1", "shared_2"
    rounded = pairs.round(dict.fromkeys(chances, 3))
    agree = pairs["same_direction"].map({True: "yes", False: "no"}).where(pairs["pp_h4"] > 0.5)
    write_tsv(rounded.assign(same_direction=agree)[list(_SHOWN)].rename(columns=_SHOWN), shown)
    caption = (
        "The probabilities that two signals have one causal variant or two. Strict is with a tenth "
        "of the prior for sharing. Shared is the part of a signal's probability that lies on "
        "variants which both sides tested. Every column is in colocalisation.tsv."
    )
    found.tables += [Exhibit("Pairs of signals", shown, caption)] if len(pairs) else []
    notebook, genes = Notebook(figures, pdf), References.load(references).genes
    for rank, (_, pair) in enumerate(_colocalised(pairs)[: MOST_FIGURES * draw].iterrows(), 1):
        _draw(pair, f"pair{rank}", genes, notebook)
    found.figures = notebook.findings.figures
    found.write(findings)


def _source(entry: str | OtherRun, manifest: Path) -> Source:
    folder = FineMappingFolder.read(manifest.parent)
    if isinstance(entry, str):
        return Source(entry, folder)
    return Source(str(entry.path), folder, True, entry.match_by == "rsid", entry.strand == "same")


def _colocalised(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs[(pairs["pp_h4"] > _CONVINCING) & ~pairs["doubt"]]


def _draw(pair: pd.Series, name: str, genes: pd.DataFrame | None, notebook: Notebook) -> None:
    comparison, *signals = pair["origin"]
    sources = comparison.first, comparison.second
    tables = [s.folder.variants(signal) for s, signal in zip(sources, signals, strict=True)]
    marked = pair[_BEST[1]]
    if comparison.by_id:
        # One side is in another build, so its variants go where the other side has them.
        matches, moved = comparison.match(*tables), int(not sources[0].by_id or sources[1].by_id)
        rows = matches.target, matches.source
        places = tables[1 - moved]["base_pair_location"].to_numpy()[rows[1 - moved]]
        marked = places[tables[0]["base_pair_location"].to_numpy()[rows[0]] == marked][0]
        tables[moved] = tables[moved].iloc[rows[moved]].assign(base_pair_location=places)
        genes = None if sources[1 - moved].by_id else genes
    titles = [f"{s['trait']} · set {s['credible_set']} · {lead_name(s)}" for s in signals]
    figure = locus_plot(list(zip(titles, tables, strict=True)), genes=genes, marked=marked)
    ways = "the same direction" if pair["same_direction"] else "opposite directions"
    caption = (
        f"The probability of one shared variant is {pair['pp_h4']:.2f}. The line marks the "
        f"likeliest, which moves both in {ways}."
    )
    notebook.show(figure, name, f"{pair['trait_1']} and {pair['trait_2']}", caption)


def _describe(settings: ColocaliseAnalysis, pairs: pd.DataFrame, sources: list[Source]) -> Findings:
    found, shared = Findings(citations=[CITATION]), len(_colocalised(pairs))
    found.facts = {f"Signals in {s.name}": f"{len(s.folder.sets):,}" for s in sources}
    found.facts["Pairs in overlapping loci"] = f"{len(pairs):,}"
    found.facts[f"Colocalised (H4 above {_CONVINCING})"] = f"{shared:,}"
    found.data["headline"] = (
        f"{shared:,} of {counted(len(pairs), 'pair')} of signals colocalised"
        if len(pairs)
        else "No two signals overlap"
    )
    if doubtful := int(pairs["doubt"].sum()):
        found.facts["Not counted, as one side lacks most of a signal"] = f"{doubtful:,}"
    if (
        any(s.elsewhere for s in sources)
        and all(len(s.folder.sets) for s in sources)
        and pairs["doubt"].all()
    ):
        found.warnings.append(
            "No pair of signals has most of its variants in both runs. If their genome builds "
            "differ, set match_by: rsid. If A/T and C/G variants were lost, see `strand`."
        )
    used = sorted(set(pairs["p12"].dropna())) or [settings.p12 or USUAL_P12]
    p12 = " to ".join(f"{value:g}" for value in sorted({used[0], used[-1]})).replace("e-0", "e-")
    lowered = settings.p12 is None and used[0] < USUAL_P12
    found.facts["Prior for sharing (p12)"] = p12 + ", estimated from the pairs" * lowered
    if frail := int((_colocalised(pairs)["h4_strict"] <= _CONVINCING).sum()):
        found.facts["Colocalised, but not with a tenth of that prior"] = f"{frail:,}"
    found.methods = (
        "Fine-mapped signals in overlapping loci were tested for colocalisation from their Bayes "
        f"factors (Wallace 2021), with priors p1 = {settings.p1:g}, p2 = {settings.p2:g} and "
        f"p12 = {p12}{', estimated from all the pairs by empirical Bayes' * lowered}. A pair "
        f"colocalised if the probability of one shared variant exceeded {_CONVINCING}, and most of "
        "each signal lay on variants tested in both."
    ).replace("e-0", "e-")
    return found
