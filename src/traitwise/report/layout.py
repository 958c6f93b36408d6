"""What is drawn and compared, decided from the config alone, before any job runs."""

from traitwise.config.base import Analysis, Section
from traitwise.config.ls_impute import IMPUTED, SCORE
from traitwise.config.report import Scan
from traitwise.config.study import StudyConfig
from traitwise.names import safe_name

TABLES = ("scans", "loci", "gains", "overlaps", "null", "ldsc", "known_loci")
"""The run's summary tables, `report/<name>.tsv`."""


class TraitLayout(Section):
    """All that one trait's figures depend on in the config."""

    analysis: str
    trait: str
    tests: list[str]
    """The main test first."""
    level: float
    comparisons: list[list[str]] = []  # noqa: RUF012
    ldsc_tests: list[str] = []  # noqa: RUF012
    aliases: list[str] = []  # noqa: RUF012
    """The names that a table of known loci may use for the trait."""
    imputed: bool = False


class Comparison(Section):
    """Scans of different traits or analyses: the new one first, the base last."""

    name: str
    scans: list[Scan]
    levels: list[float]


def significance_level(analysis: Analysis) -> float:
    clump = getattr(analysis, "clump", None)
    return float(clump.max_p) if clump else 5e-8


def trait_layout(config: StudyConfig, name: str, trait: str) -> TraitLayout:
    analysis = config.analyses[name]
    groups = [
        [key.test for key in group]
        for group in analysis.comparisons()
        if all(key.trait == trait for key in group)
    ]
    tests = analysis.scans()[trait]
    main = groups[0][0] if groups else ("oint" if "oint" in tests else tests[0])
    imputed = trait in config.imputed_traits(name) or (
        analysis.method == "ls_impute" and trait in (IMPUTED, SCORE)
    )
    # LD score regression models 1-df additive tests of a trait measured in each person.
    additive = getattr(analysis, "coding", "additive") == "additive"
    modelled = config.report.ldsc and additive and not imputed and analysis.method != "multitrait"
    measured = analysis.trait_names()
    return TraitLayout(
        analysis=name,
        trait=trait,
        tests=[main, *(test for test in tests if test != main)],
        level=significance_level(analysis),
        comparisons=groups,
        ldsc_tests=[test for test in tests if modelled and test not in ("dominant", "recessive")],
        aliases=[name, trait, *([] if trait in measured else measured)],
        imputed=imputed,
    )


def wider_comparisons(config: StudyConfig) -> dict[str, Comparison]:
    """By folder name: the analyses' own comparisons across traits, then the config's."""
    groups = {}
    for name, analysis in config.analyses.items():
        for group in analysis.comparisons():
            if len({key.trait for key in group}) > 1:
                traits = [key.trait for key in group]
                folder = safe_name(f"{name}.{'_vs_'.join(traits)}.{group[0].test}")
                scans = [Scan(analysis=name, trait=trait, test=test) for trait, test in group]
                groups[folder] = (f"{name} · {' against '.join(traits)}", scans)
    groups |= {safe_name(name): (name, scans) for name, scans in config.report.comparisons.items()}
    return {
        folder: Comparison(
            name=title,
            scans=scans,
            levels=[significance_level(config.analyses[scan.analysis]) for scan in scans],
        )
        for folder, (title, scans) in groups.items()
    }
