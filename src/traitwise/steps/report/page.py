"""Gather every step's findings into report.html and the run's summary tables."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from traitwise.config.study import StudyConfig
from traitwise.findings import Exhibit, Findings
from traitwise.io.long_tables import read_long
from traitwise.io.output import read_tsv, write_text, write_tsv
from traitwise.names import safe_name
from traitwise.report.cells import keep_tiny_numbers
from traitwise.report.crowding import Crowd
from traitwise.report.layout import TABLES, wider_comparisons
from traitwise.report.page import Page, Part, Section, Table, render_page
from traitwise.report.privacy import Redactor
from traitwise.steps.report import provenance
from traitwise.steps.report.methods import write_methods
from traitwise.steps.report.summaries import shown, summary_table

_OPEN_TRAITS, _OPEN_FACTS = 2, 24
_MANY_TRAITS, _STRONGEST_TRAITS = 25, 10
"""With more traits than the first, only the second number of them have figures on the page."""


def write(
    *,
    config: StudyConfig,
    sections: dict[str, list[Path]],
    input_files: list[Path],
    samples: Path,
    variants: Path,
    page: Path,
) -> None:
    """`sections` holds findings files under "qc", "pca", "report" and the analyses' folders."""
    found = {key: [Findings.read(path) for path in paths] for key, paths in sections.items()}
    qc, pca, own = (found.get(key, []) for key in ("qc", "pca", "report"))
    folder = page.parent / "report"
    warnings = [(key, text) for key, group in found.items() for f in group for text in f.warnings]
    write_tsv(pd.DataFrame(warnings, columns=["section", "warning"]), folder / "warnings.tsv")
    analyses = {
        name: _condensed(found.get(safe_name(name), []), analysis.trait_names())
        for name, analysis in config.analyses.items()
    }
    everything = list(chain(*analyses.values(), own))
    tables = {name: summary_table(name, everything) for name in TABLES}
    tables["inputs"] = provenance.input_files(input_files)
    for name, frame in tables.items():
        write_tsv(frame, folder / f"{name}.tsv")
    methods, citations = write_methods(config, [*qc, *pca], analyses, tables)
    write_text("\n".join([methods, "", *citations, ""]), folder / "methods.txt")
    overview = [_overview(config, analyses, folder)]
    overview += [
        shown(name, everything, folder) for name in ("scans", "gains") if len(tables[name])
    ]
    people = read_long(samples, ["FID", "IID", "reason"])
    inputs = Table(
        "Input files", tables["inputs"], folder / "inputs.tsv", "Large files have no digest."
    )
    content = Page(
        headlines=_headlines(people, variants, config, tables),
        overview=overview,
        sections=[
            _plain_section("Quality control", qc),
            *([_plain_section("Ancestry", pca)] if pca else []),
            *(_analysis_section(config, name, group, folder) for name, group in analyses.items()),
            *_comparison_sections(config, own, folder),
        ],
        methods=methods,
        citations=citations,
        provenance=Part(facts=provenance.software(config), tables=[inputs]),
        config=provenance.config_text(config),
    )
    # A family ID is often a population's name, which is no secret and may label a figure.
    families = people["FID"].value_counts()
    redactor = Redactor([*people["IID"].tolist(), *families.index[families <= 10].tolist()])
    write_text(render_page(content, page.parent, redactor), page)


def _condensed(group: list[Findings], traits: list[str]) -> list[Findings]:
    """An analysis's findings, without saying the same thing of each of many traits."""
    if len(traits) <= _MANY_TRAITS:
        return group
    crowd = Crowd(traits)
    warnings = crowd.fold((w for found in group for w in found.warnings), " (report/warnings.tsv)")
    for found in group:
        found.facts = {label: crowd.shorten(str(value)) for label, value in found.facts.items()}
        found.methods = " ".join(crowd.fold(re.split(r"(?<=\.) (?=[A-Z])", found.methods)))
        found.warnings = []
    return [*group, Findings(warnings=warnings)]


def _headlines(
    people: pd.DataFrame, variants: Path, config: StudyConfig, tables: Mapping[str, pd.DataFrame]
) -> dict[str, str]:
    reasons = pd.read_parquet(variants, columns=["reason"])["reason"]
    headlines = {
        f"People kept, of {len(people):,}": f"{(people['reason'].fillna('') == '').sum():,}",
        f"Variants kept, of {len(reasons):,}": f"{(reasons == '').sum():,}",
        "Analyses": f"{len(config.analyses):,}",
    }
    if len(tables["scans"]):
        headlines["Scans"] = f"{len(tables['scans']):,}"
        headlines["Loci, summed over traits"] = f"{len(tables['loci']):,}"
    return headlines


def _overview(
    config: StudyConfig, analyses: Mapping[str, Sequence[Findings]], folder: Path
) -> Table:
    rows = [(name, config.analyses[name].title, _result(group)) for name, group in analyses.items()]
    frame = pd.DataFrame(rows, columns=["analysis", "method", "result"])
    write_tsv(frame, folder / "analyses.tsv")
    nothing = "The config names no analysis, so this run only checked and described the cohort."
    return Table("Analyses", frame, folder / "analyses.tsv", if_empty=nothing)


def _result(group: Sequence[Findings]) -> str:
    sentences = [found.data["headline"] for found in group if found.data.get("headline")]
    traits = [found for found in group if "main_figures" in found.data]
    if len(traits) > 4:
        counts = [len(found.data["rows"]["loci"]) for found in traits]
        sentences.append(
            f"{_loci(sum(counts))}, in {sum(map(bool, counts)):,} of {len(traits):,} traits"
        )
    elif len(traits) == 1:
        result = _trait_result(traits[0])
        sentences.append(result[0].upper() + result[1:])
    elif traits:
        sentences.append("; ".join(f"{f.data['trait']}: {_trait_result(f)}" for f in traits))
    if not sentences:
        facts = [f"{label}: {value}" for found in group for label, value in found.facts.items()]
        sentences = facts[:3]
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences)


def _loci(count: int) -> str:
    return f"{count:,} {'locus' if count == 1 else 'loci'}" if count else "no locus"


def _test_phrase(row: dict[str, Any]) -> str:
    label = str(row["shown"]["test"])
    return label if label.isupper() else f"the {label} test"


def _trait_result(found: Findings) -> str:
    main, *others = found.data["rows"]["scans"]
    text = f"{_loci(main['loci'])} by {_test_phrase(main)}"
    more = len(found.data["rows"]["loci"]) - main["loci"]
    if not more:
        return text
    rest = _test_phrase(others[0]) if len(others) == 1 else "other tests"
    return f"{text}, and {more:,} only by {rest}"


def _table(exhibit: Exhibit) -> Table:
    frame = read_tsv(exhibit.path)
    frame = keep_tiny_numbers(frame, read_tsv(exhibit.path, text=tuple(frame.columns)))
    return Table(exhibit.title, frame, exhibit.path, exhibit.caption)


def _plain_section(title: str, group: Sequence[Findings], subtitle: str = "") -> Section:
    """Facts, then tables, then figures, of the findings that hold no summary rows."""
    own = [found for found in group if not {"rows", "overview"} & found.data.keys()]
    part = Part(
        facts={label: value for found in own for label, value in found.facts.items()},
        tables=[_table(exhibit) for found in own for exhibit in found.tables],
        figures=[figure for found in own for figure in found.figures],
    )
    warnings = dict.fromkeys(warning for found in group for warning in found.warnings)
    return Section(title, subtitle, [part], list(warnings))


def _analysis_section(
    config: StudyConfig, name: str, group: Sequence[Findings], folder: Path
) -> Section:
    section = _plain_section(name, group, config.analyses[name].title)
    traits = [found for found in group if "main_figures" in found.data]
    if not traits:
        return section
    (rest,) = section.parts
    hidden = ["analysis", "trait"] if len(traits) == 1 else ["analysis"]
    loci = shown("loci", group, folder, hidden)
    crowded = len(rest.facts) > _OPEN_FACTS
    design = Part("Samples and design" * crowded, facts=rest.facts, folded=crowded)
    section.parts = [design]
    for found in (found for found in group if "overview" in found.data):
        shared = _shared_loci(found.tables[0], [each.data["trait"] for each in traits])
        section.parts += [Part(figures=found.figures), Part(tables=[shared])]
    section.parts.append(Part(tables=[loci]))
    if len(traits) > _MANY_TRAITS:
        note = (
            f"Below are the {_STRONGEST_TRAITS} traits with the smallest p-values. "
            f"Those of all {len(traits):,} are in {safe_name(name)}/."
        )
        section.parts.append(Part(facts={"Figures of single traits": note}))
        traits = sorted(traits, key=_strength, reverse=True)[:_STRONGEST_TRAITS]
    for i, found in enumerate(traits):
        section.parts += _trait_parts(found, folded=i > 0 and len(traits) > _OPEN_TRAITS)
    checks = [kind for kind in ("ldsc", "null", "known_loci") if len(summary_table(kind, group))]
    section.parts.append(Part(tables=[shown(kind, group, folder, hidden) for kind in checks]))
    section.parts.append(Part(tables=rest.tables, figures=rest.figures))
    return section


def _shared_loci(exhibit: Exhibit, traits: list[str]) -> Table:
    """A locus of a hundred traits would fill the screen with their names."""
    table = _table(exhibit)
    if len(table.frame):
        names = table.frame["traits"].astype(str).map(Crowd(traits).shorten)
        table.frame = table.frame.assign(traits=names).dropna(axis=1, how="all")
    return table


def _strength(found: Findings) -> float:
    return float(np.nan_to_num(found.data["rows"]["scans"][0]["neg_log_10_p_value"]))


def _trait_parts(found: Findings, folded: bool) -> list[Part]:
    trait, count = found.data["trait"], found.data["main_figures"]
    if folded or count == len(found.figures):
        return [Part(trait, _trait_result(found), figures=found.figures, folded=folded)]
    others = ", ".join(row["shown"]["test"] for row in found.data["rows"]["scans"][1:])
    return [
        Part(trait, _trait_result(found), figures=found.figures[:count]),
        Part(trait, f"other scans: {others}", figures=found.figures[count:], folded=True),
    ]


def _comparison_sections(
    config: StudyConfig, group: Sequence[Findings], folder: Path
) -> list[Section]:
    """The comparisons across traits and analyses, then the user's reference files."""
    names = [comparison.name for comparison in wider_comparisons(config).values()]
    drawn = [found for found in group if "rows" in found.data]
    parts = [
        Part(
            name,
            tables=[shown("gains", [found], folder, ["comparison"])],
            figures=found.figures,
        )
        for name, found in zip(names, drawn, strict=True)
    ]
    sections = [Section("Comparisons", "across traits and analyses", parts)] if parts else []
    if len(group) > len(drawn):
        sections.append(_plain_section("Annotation", group))
    return sections
