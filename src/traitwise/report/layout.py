"""What is drawn and compared, decided from the config alone, before any job runs."""

from collections.abc import Iterator

from traitwise.config.base import Analysis, ScanAnalysis, Section
from traitwise.config.declarations import DeclaredTest
from traitwise.config.report import Scan
from traitwise.config.study import StudyConfig
from traitwise.names import safe_name

TABLES = ("scans", "loci", "gains", "overlaps", "null", "ldsc", "known_loci")
"""The run's summary tables, `report/<name>.tsv`."""


class TraitLayout(Section):
    """All that one trait's figures depend on in the config."""

    analysis: str
    trait: str
    tests: list[DeclaredTest]
    """The main test first."""
    level: float
    aliases: list[str] = []  # noqa: RUF012
    """The names that a table of known loci may use for the trait."""


class Comparison(Section):
    """Scans of different traits or analyses: the new one first, the base last."""

    name: str
    scans: list[Scan]
    tests: list[DeclaredTest]
    levels: list[float]


def significance_level(analysis: Analysis) -> float:
    return analysis.clump.max_p if isinstance(analysis, ScanAnalysis) else 5e-8


def trait_layouts(config: StudyConfig, name: str, traits: list[str]) -> Iterator[TraitLayout]:
    analysis = config.analyses[name]
    declared, measured = analysis.declared_tests(), analysis.trait_names()
    made_from_genotypes, own = config.imputed_traits(name), set(measured)
    for trait in traits:
        imputed = trait in made_from_genotypes
        modelled = bool(config.report.ldsc) and not imputed
        yield TraitLayout(
            analysis=name,
            trait=trait,
            tests=[
                test._replace(ldsc=test.ldsc and modelled, imputed=test.imputed or imputed)
                for test in sorted(declared[trait], key=lambda test: not test.main)
            ],
            level=significance_level(analysis),
            aliases=[name, trait, *([] if trait in own else measured)],
        )


def wider_comparisons(config: StudyConfig) -> dict[str, Comparison]:
    """By folder name: the analyses' own comparisons across traits, then the config's."""
    groups, declared = {}, {}
    for name, analysis in config.analyses.items():
        for trait, tests in analysis.declared_tests().items():
            for test in tests:
                declared[scan := Scan(analysis=name, trait=trait, test=test.name)] = test
                if (base := test.base) and base.trait != trait:
                    folder = safe_name(f"{name}.{trait}_vs_{base.trait}.{test.name}")
                    scans = [scan, Scan(analysis=name, **base._asdict())]
                    groups[folder] = (f"{name} · {trait} against {base.trait}", scans)
    groups |= {safe_name(name): (name, scans) for name, scans in config.report.comparisons.items()}
    return {
        folder: Comparison(
            name=title,
            scans=scans,
            tests=[declared[scan] for scan in scans],
            levels=[significance_level(config.analyses[scan.analysis]) for scan in scans],
        )
        for folder, (title, scans) in groups.items()
    }
