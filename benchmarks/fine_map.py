"""A locus of 3,000 variants beside susieR in 50,000 people, and its memory in 500,000.

The people are mosaics of the GEUVADIS haplotypes. Our time runs from the genotype file to the sets,
with its index, the scan's model and the locus's scan. susieR's is that of `susie` alone, on a
matrix that is already in memory and free of the covariates.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
from threadpoolctl import threadpool_limits

from benchmarks import harness
from benchmarks.eqtl import geuvadis
from traitwise.config.fine_map import FineMapAnalysis
from traitwise.config.genotypes import GenotypeFiles
from traitwise.io.genotypes import Genotypes, build_index
from traitwise.io.output import load_state
from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.jit import parallel_map
from traitwise.seeds import generator
from traitwise.stats.int_tests import IntModel
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.steps.fine_map.parts import Mapper

VARIANTS, PEOPLE, MANY_PEOPLE, COVARIATES = 3000, 50_000, 500_000, 12
SIGNALS = ([12], [15, 8], [20, 12, 8])
_SUSIE = """
x <- readBin("x.bin", "double", {n} * {p}); dim(x) <- c({n}, {p})
y <- readBin("y.bin", "double", {n})
seconds <- system.time(fit <- susieR::susie(x, y))[["elapsed"]]
cat(seconds, fit$pip)
"""


def write_locus(n: int, dosages: bool) -> Path:
    """A .pgen. Its dosages are the calls, drawn a little towards 1."""
    from tests.fine_map import support

    path = harness.workspace("fine_map") / f"{n}-{'dosages' if dosages else 'calls'}.pgen"
    if path.with_suffix(".pvar").exists():
        return path
    panel = support.geuvadis_haplotypes(geuvadis(1)[0], 30_000_000, 32_000_000)[1][:VARIANTS]
    rng = generator(1, "benchmark", "fine_map")
    distinct = support.mosaic_calls(rng, panel, min(n, PEOPLE)).packed
    calls = HardCalls(np.tile(distinct, -(-n // PEOPLE)), n)  # repeats take as much memory
    with pgenlib.PgenWriter(
        os.fsencode(path), n, variant_ct=VARIANTS, nonref_flags=False, dosage_present=dosages
    ) as pgen:
        for start in range(0, VARIANTS, 50):
            values = np.ascontiguousarray(calls[start : start + 50].dense(np.float32))
            if dosages:
                pgen.append_dosages_batch(0.9 * values + 0.1)
            else:
                pgen.append_biallelic_batch(values.astype(np.int8))
    path.with_suffix(".psam").write_text("#IID\n" + "".join(f"S{i}\n" for i in range(n)))
    sites = "".join(f"22\t{500 * i + 1}\tv{i}\tA\tG\n" for i in range(VARIANTS))
    path.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + sites)
    return path


def study(path: Path, folder: Path, z: list[int]) -> tuple[Genotypes, np.ndarray, np.ndarray]:
    genotypes = Genotypes(build_index(GenotypeFiles(path=path), folder / "truth"))
    rng = generator(len(z), "benchmark", "signals")
    causal = genotypes.read(np.sort(rng.choice(VARIANTS, len(z), replace=False))).dense().T
    causal -= causal.mean(axis=0)
    trait = causal / np.linalg.norm(causal, axis=0) @ z + rng.normal(size=len(causal))
    return genotypes, trait, rng.normal(size=(len(trait), COVARIATES))


def ours(path: Path, folder: Path, trait: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    genotypes = Genotypes(build_index(GenotypeFiles(path=path), folder / "index"))
    tester = IntModel({"y": trait}, covariates, tests=["uat"]).tester("22")
    blocks = genotypes.block_rows(np.arange(VARIANTS), len(trait))

    def scan(rows: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(tester.test(genotypes.read(rows))["y", "uat"], rows)

    settings = FineMapAnalysis(method="fine_map", scan="scan")
    mapper = Mapper(genotypes, np.arange(len(trait)), settings, folder, harness.CORES)
    with threadpool_limits(1):  # as in a job, whose own threads share out the work
        table = pd.concat(parallel_map(scan, blocks, harness.CORES))
        mapper.run(0, pd.Series({"trait": "y"}), table, tester.local_model("y", "uat"))
    return load_state(folder / "0.state").mapped.pip


def susie_in_r(folder: Path, genotypes: Genotypes, trait, covariates) -> tuple[float, np.ndarray]:
    q = covariate_basis(covariates).q
    with (folder / "x.bin").open("wb") as file:
        for rows in np.array_split(np.arange(VARIANTS), 20):
            residualise(genotypes.read(rows).dense().T, q).T.tofile(file)
    residualise(trait, q).tofile(folder / "y.bin")
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(harness.CORES))
    command = ["Rscript", "-e", _SUSIE.format(n=len(trait), p=VARIANTS)]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | threads, text=True)
    seconds, *pip = map(float, printed.split())
    return seconds, np.array(pip)


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--alone", type=Path, help="fine-map this .pgen once, for its memory")
    given = options.parse_args()
    with tempfile.TemporaryDirectory(dir=harness.workspace("fine_map")) as scratch:
        folder = Path(scratch)
        if given.alone:
            ours(given.alone, folder, *study(given.alone, folder, SIGNALS[-1])[1:])
            return
        calls, dosages = (
            write_locus(4 * round(PEOPLE * given.scale / 4), kind) for kind in (False, True)
        )
        for path in (calls, dosages):  # loads the kernels
            ours(path, folder, *study(path, folder, SIGNALS[0])[1:])
        totals = np.zeros(3)
        for z in SIGNALS:
            genotypes, *design = study(calls, folder, z)
            (own, pip), (peer, theirs) = (
                harness.timed(ours, calls, folder, *design),
                susie_in_r(folder, genotypes, *design),
            )
            apart = np.abs(pip - theirs).max()
            print(f"{len(z)} causal: {own:.2f} s against {peer:.1f} s; PIPs differ by {apart:.1e}")
            totals += own, harness.timed(ours, dosages, folder, *design)[0], peer
    harness.compare("Three loci, hard calls", totals[0], "susieR", totals[2], 20)
    harness.compare("Three loci, dosages", totals[1], "susieR", totals[2], 20)
    for kind in (False, True):
        path = write_locus(4 * round(MANY_PEOPLE * given.scale / 4), kind)
        cost = harness.timed_command(sys.executable, "-m", "benchmarks.fine_map", "--alone", path)
        print(f"{path.name}: {cost.seconds:.0f} s, {cost.peak_mb:,.0f} MB (target 2,000)")


if __name__ == "__main__":
    main()
