"""Early checks of the `report` section: a typo shouldn't surface after the scan."""

from traitwise.checks.context import CheckContext
from traitwise.config.report import KnownLoci, Scan
from traitwise.config.study import StudyConfig
from traitwise.errors import InputError
from traitwise.io.annotations import read_genes
from traitwise.io.loci import known_loci_columns, open_known_loci, read_ld_blocks
from traitwise.io.tables import examples

_QUICK_BYTES = 5_000_000  # Larger annotations are read by a job that waits for no scan.


def check(context: CheckContext) -> None:
    config, report = context.config, context.config.report
    for name, scans in report.comparisons.items():
        for scan in scans:
            with context.collecting():
                check_scan(config, name, scan)
    for table in report.known_loci:
        with context.collecting():
            check_known_loci(config, table)
    if report.ld_blocks:
        with context.collecting():
            context.fact("LD blocks", f"{len(read_ld_blocks(report.ld_blocks)):,}")
    if report.annotation and report.annotation.stat().st_size <= _QUICK_BYTES:
        with context.collecting():
            context.fact("Annotated genes", f"{len(read_genes(report.annotation)):,}")


def check_scan(config: StudyConfig, name: str, scan: Scan) -> None:
    tables = {key: value.scans() for key, value in config.analyses.items() if value.scans()}
    traits = tables.get(scan.analysis, {})
    for kind, wanted, choices in (
        ("analysis with variant tables", scan.analysis, list(tables)),
        (f"trait in analysis {scan.analysis!r}", scan.trait, list(traits)),
        (f"test in analysis {scan.analysis!r}", scan.test, traits.get(scan.trait, [])),
    ):
        if wanted not in choices:
            raise InputError(
                f"report.comparisons.{name}: {wanted!r} is no {kind}. "
                f"Choose from {examples(choices, 12) or 'none'}."
            )


def check_known_loci(config: StudyConfig, table: KnownLoci) -> None:
    known_loci_columns(open_known_loci(table.path), table.trait_column)
    names = list(config.analyses)
    for analysis in config.analyses.values():
        names += [*analysis.scans(), *analysis.trait_names()]
    if strangers := [trait for trait in table.traits or () if trait not in names]:
        raise InputError(
            f"report.known_loci.traits: {examples(strangers)} is no trait or analysis of this "
            f"run. Choose from {examples(dict.fromkeys(names), 12)}."
        )
