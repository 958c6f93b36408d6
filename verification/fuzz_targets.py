"""Each of the project's parsers, with a sound file to damage."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

from traitwise.config.genotypes import GenotypeFiles
from traitwise.config.load import load_config
from traitwise.io.annotations import read_genes
from traitwise.io.expression.matrix import ExpressionFile
from traitwise.io.genotypes import Genotypes, build_index, survey
from traitwise.io.loci import read_known_loci, read_ld_blocks
from traitwise.io.omics_effects import read_omics_effects
from traitwise.io.sample_tables import SampleTable, read_id_list, read_sample_table
from traitwise.io.sumstats import harmonise, read_sumstats
from traitwise.io.variant_sets import members_of_list, members_of_regions
from traitwise.simulate import writers
from traitwise.simulate.genotypes import simulate_genotypes

SAMPLES = pd.DataFrame({"FID": ["F", "G", "H"], "IID": ["001", "002", "003"]})
VARIANTS = pd.DataFrame(
    {
        "chromosome": ["1", "1", "X"],
        "base_pair_location": [10, 20, 30],
        "effect_allele": ["A", "T", "CT"],
        "other_allele": ["G", "A", "C"],
        "marker_id": ["rs1", "rs2", "rs3"],
        "effect_allele_frequency": [0.1, 0.2, 0.3],
    }
)
_TRAITS = "FID IID x site\nF 001 1.5 Bury\nG 002 NA Mull\nH 003 -2e3 Bury\n"
_CONFIG = """genotypes: {path: "chr{chrom}.bed", samples: {default: a.fam}}
phenotypes:
  path: t.tsv
  missing_codes: [-9]
qc: {min_maf: 5e-2, keep: k.txt}
analyses:
  a: &a {method: int, traits: [x, y], permutations: 1, covariates: [], clump: {max_p: 0.1}}
  b: {<<: *a, covariates: {path: c.tsv, columns: age}}
  c: {method: ls_impute, sumstats: {path: s.gz, columns: {beta: B}}, batch_size: 20000}
  d: {method: spray, target: x, surrogate: y}
  e: {method: eqtl, expression: e.bed}
"""
_BED = "chr1 0 15 g1 0 +\nchr1 15 25 g2 0 -\nchrX 5 50 g3 0 +\n"


class Target(NamedTuple):
    path: Path
    """The file to damage."""
    read: Callable[[Path], object]


def _traits(path: Path) -> object:
    return read_sample_table(path, SAMPLES), SampleTable(path).count_values(SAMPLES, None, None)


def _sumstats(path: Path) -> object:
    return harmonise(read_sumstats(path, within=VARIANTS), VARIANTS)


def _expression(path: Path) -> object:
    file = ExpressionFile(path)
    return list(file.chunks(file.samples))


# Spaces stand for tabs, and ~ for a space.
_TEXT_FILES: dict[str, tuple[str, Callable[[Path], object]]] = {
    "sample table": (_TRAITS, _traits),
    "ID list": ("F 001\nH 003\n", lambda path: read_id_list(path, SAMPLES)),
    "PLINK 2 results": (
        "#CHROM POS ID REF ALT A1 A1_FREQ TEST OBS_CT OR LOG(OR)_SE P\n"
        "1 10 rs1 G A G 0.9 ADD 9 1.5 0.1 1e-400\n1 20 rs2 A T T 0.2 ADD 9 0.5 NA 0\n"
        "23 30 rs3 C CT CT 0.3 ADD 9 2 1 0.5\n",
        _sumstats,
    ),
    "Neale lab results": (
        "variant minor_allele minor_AF beta se tstat pval\n"
        "1:10:G:A A 0.1 1 1 1 0.3\nX:30:C:CT CT 0.3 2 1 2 0.05\n",
        _sumstats,
    ),
    "GWAS-VCF": (
        "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT t\n"
        "1 10 rs1 G A . . . ES:SE:LP 1:1:0.5\n1 20 rs2 A T . . . AF:ES 0.2:1\n",
        _sumstats,
    ),
    "expression BED": ("#chr start end gene_id a b\n1 0 9 g1 1.5 2\n2 5 9 g2 NA 3\n", _expression),
    "GCT": ("#1.2\n2 2\nName Description a b\ng1.1 A 1 2\ng2.7 B 0 3\n", _expression),
    "GTF": (
        '##x\nchr1 s gene 1 9 . + . gene_id~"g1.1";~gene_name~"A";\n'
        'chr1 s exon 1 5 . + . gene_id~"g1.1";\nchr2 s gene 4 8 . - . gene_id~"g2";\n',
        read_genes,
    ),
    "gene BED": (_BED, read_genes),
    "regions": (_BED, lambda path: members_of_regions(path, VARIANTS)),
    "variant sets": (
        "set variant weight\ng1 rs1 1\ng1 1:20:A:T 0.5\ng2 rs3 2\n",
        lambda path: members_of_list(path, VARIANTS),
    ),
    "known loci": (
        "CHR_ID CHR_POS SNPS\n1 10 rs1\n1;2 20;30 rs2;~rs3\nNR NR rs4\n",
        read_known_loci,
    ),
    "LD blocks": ("chr start stop\nchr1 0 15\nchr1 15 25\n", read_ld_blocks),
    "omics effects": (
        "name beta se\np1 0.5 0.1\np2 -1 0.2\n",
        lambda path: read_omics_effects(path, intercepts=False),
    ),
}


def table_targets(folder: Path) -> dict[str, Target]:
    targets = {"config": Target(folder / "study.yaml", load_config)}
    targets["config"].path.write_text(_CONFIG)
    for number, (name, (text, read)) in enumerate(_TEXT_FILES.items()):
        targets[name] = Target(folder / f"table{number}", read)
        targets[name].path.write_text(text.replace(" ", "\t").replace("~", " "))
    header, *rows = (line.split() for line in _TRAITS.splitlines())
    pd.DataFrame(rows, columns=header).to_parquet(folder / "parquet")
    book = openpyxl.Workbook()
    for row in [header, *rows]:
        book.active.append(row)
    book.save(folder / "xlsx")
    return targets | {name: Target(folder / name, _traits) for name in ("parquet", "xlsx")}


def genotype_targets(folder: Path) -> dict[str, Target]:
    cohort = simulate_genotypes(12, 6, seed=1, chromosomes=("1", "X"), missing=0.1, imputed=True)
    file_sets = {
        writers.write_bed(folder / "g.bed", cohort): (".bed", ".bim", ".fam"),
        writers.write_pgen(folder / "g.pgen", cohort): (".pgen", ".pvar", ".psam"),
        writers.write_bgen(folder / "g.bgen", cohort): (".bgen", ".sample"),
        writers.write_vcf(folder / "g.vcf", cohort): (".vcf",),
    }
    return {
        suffix: Target(path.with_suffix(suffix), lambda _, path=path: _read_genotypes(path))
        for path, suffixes in file_sets.items()
        for suffix in suffixes
    }


def _read_genotypes(path: Path) -> None:
    config, index = GenotypeFiles(path=path), path.with_name("index")
    shutil.rmtree(index, ignore_errors=True)
    survey(config)
    genotypes = Genotypes(build_index(config, index))
    rows = np.flatnonzero(genotypes.variants()["skip"] == "")
    if len(rows):
        counts = genotypes.read(rows).dense()
        assert not ((counts < 0) | (counts > 2.001)).any(), "a count outside 0 to 2"
