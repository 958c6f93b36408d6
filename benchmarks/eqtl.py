"""cis-eQTL mapping beside QTLtools, on the GEUVADIS files of Debian's qtltools-example."""

import gzip
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pysam

from benchmarks import harness
from traitwise.simulate.expression import write_expression_bed

EXAMPLES = Path("/usr/share/doc/qtltools/examples/examples.tar.xz")
GENOTYPES = "genotypes.chr22.vcf.gz"
EXPRESSION = "genes.50percent.chr22.bed.gz"
COVARIATES = "genes.covariates.pc50.txt.gz"
CHUNKS = 8  # enough for two QTLtools processes to finish together


def geuvadis(scale: float) -> tuple[Path, str]:
    """The unpacked example, and the name of its expression file, or of a part of it."""
    folder = harness.workspace("eqtl")
    if not (folder / GENOTYPES).exists():
        with tarfile.open(EXAMPLES) as archive:
            archive.extractall(folder, filter="data")
    if scale >= 1:
        return folder, EXPRESSION
    with gzip.open(folder / EXPRESSION, "rt") as handle:
        header, *genes = handle
    part = folder / f"genes.{scale:g}.bed"
    part.write_text("".join([header, *genes[: max(2 * CHUNKS, round(scale * len(genes)))]]))
    return folder, Path(pysam.tabix_index(str(part), force=True, preset="bed")).name


def study(**keys) -> dict:
    """Every sample and variant as shipped, so that both programs test the same pairs."""
    filters = ("min_maf", "max_variant_missing", "max_sample_missing", "min_hwe_p", "max_kinship")
    return {
        "genotypes": {"path": GENOTYPES},
        "qc": dict.fromkeys(filters),
        "pca": {"components": 0},
        "analyses": {"lcl": {"method": "eqtl", **keys}},
    }


def qtltools(folder: Path, expression: str, out: str, *options: object) -> harness.Cost:
    files = ("--vcf", GENOTYPES, "--bed", expression, "--cov", COVARIATES, "--out", out)
    return harness.timed_command("QTLtools", "cis", *files, "--seed", 1, *options, cwd=folder)


def qtltools_in_two(folder: Path, expression: str, name: str, *options: object) -> list[Path]:
    """One pass as two processes at a time; the chunks' outputs."""

    def run(chunk: int) -> Path:
        out = f"{expression}.{name}.{chunk}.txt"
        qtltools(folder, expression, f"partial.{out}", *options, "--chunk", chunk, CHUNKS)
        return (folder / f"partial.{out}").rename(folder / out)

    with ThreadPoolExecutor(harness.CORES) as pool:
        return list(pool.map(run, range(1, CHUNKS + 1)))


def run_ours(folder: Path, fresh: bool = True, **keys) -> tuple[harness.Cost, list[harness.Job]]:
    """The workflow up to genes.tsv, and the jobs of the analysis itself."""
    cost = harness.timed_study(folder, study(**keys), "results/lcl/genes.tsv", fresh=fresh)
    return cost, harness.jobs(folder / "results/logs", "eqtl")


def two_tissues(folder: Path, expression: str) -> dict:
    """80 donors of a noisy copy as the target, 330 of the original, and 10 covariates."""
    table = pd.read_csv(folder / expression, sep="\t")
    genes = table.iloc[:, :4].set_axis(["chromosome", "start", "end", "gene_id"], axis=1)
    genes["start"] += 1
    values, donors = table.iloc[:, 6:].to_numpy(), list(table.columns[6:])
    noise = np.random.default_rng(1).standard_normal(values.shape) * values.std(axis=1)[:, None]
    write_expression_bed(folder / "target.bed.gz", genes, (values + noise)[:, :80], donors[:80])
    write_expression_bed(folder / "surrogate.bed.gz", genes, values[:, 28:], donors[28:])
    names = pd.read_csv(folder / COVARIATES, sep=" ").iloc[:10, 0]
    return {
        "expression": "target.bed.gz",
        "surrogate_expression": "surrogate.bed.gz",
        "covariates": {"path": COVARIATES, "columns": list(names)},
    }


def repeated_genes(folder: Path, expression: str, copies: int) -> str:
    """The same genes several times over, under new IDs."""
    table = pd.read_csv(folder / expression, sep="\t", dtype=str)
    parts = [table.assign(gene=table["gene"] + f"_{copy}") for copy in range(copies)]
    pd.concat(parts).to_csv(folder / "repeated.bed", sep="\t", index=False)
    return "repeated.bed"


def main() -> None:
    folder, expression = geuvadis(harness.parser(__doc__).parse_args().scale)
    shipped = {"expression": expression, "expression_covariates": COVARIATES}
    nominal, _ = harness.timed(qtltools_in_two, folder, expression, "nominal", "--nominal", 1)
    permuting, _ = harness.timed(qtltools_in_two, folder, expression, "permute", "--permute", 1000)
    whole, jobs = run_ours(folder, **shipped)
    pairs = pq.read_metadata(folder / "results/lcl/pairs/chr22.parquet").num_rows
    peer = ("QTLtools, two processes", nominal + permuting)
    print(f"{pairs:,} pairs; QTLtools: nominal {nominal:.1f} s, permutations {permuting:.1f} s")
    harness.compare("Both passes, the eQTL jobs", sum(job.seconds for job in jobs), *peer, 5)
    harness.compare("Both passes, the workflow from the VCF on", whole.seconds, *peer)

    single = qtltools(folder, expression, "nominal.txt", "--nominal", 1).seconds
    _, jobs = run_ours(folder, False, **two_tissues(folder, expression))
    seconds = sum(job.seconds for job in jobs)
    harness.compare("SPRAY with both marginal passes", seconds, "QTLtools, nominal", single, 0.1)

    for copies in (1, 4):
        more = {"expression": repeated_genes(folder, expression, copies), "gene_permutations": 100}
        _, jobs = run_ours(folder, False, **shipped | more)
        peaks = ", ".join(f"{job.step.split('.')[-1]} {job.peak_mb:.0f}" for job in jobs)
        print(f"Peak MB with {copies} x the genes: {peaks}")


if __name__ == "__main__":
    main()
