"""cis-eQTL on GEUVADIS: against regression, QTLtools, direct permutation and simulated truth."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import eqtl as example
from traitwise.api.eqtl import cis_eqtl
from traitwise.config.genotypes import GenotypeFiles
from traitwise.io.genotypes import Genotypes, build_index
from traitwise.seeds import generator
from traitwise.simulate.expression import simulate_tissues
from traitwise.stats.eqtl.guards import SPREAD
from traitwise.stats.eqtl.qvalues import q_values
from verification import harness


class Data:
    def __init__(self, folder: Path, expression: str) -> None:
        files = GenotypeFiles(path=folder / example.GENOTYPES)
        genotypes = Genotypes(build_index(files, folder / "index"))
        donors = list(genotypes.samples["IID"])
        self.variants = genotypes.variants()
        self.dosages = genotypes.read(np.arange(genotypes.n_variants)).dense().T
        table = pd.read_csv(folder / expression, sep="\t")
        self.genes = table.iloc[:, :4].set_axis(["chromosome", "start", "end", "gene_id"], axis=1)
        self.genes["start"] += 1
        self.expression = table[donors].to_numpy().T
        self.covariates = pd.read_csv(folder / example.COVARIATES, sep=" ")[donors].to_numpy().T

    def map(self, expression: np.ndarray, **options):
        places = {"variants": self.variants, "genes": self.genes}
        return cis_eqtl(self.dosages, expression, **places, threads=2, **options)


def gaps_to_regression(data: Data, pairs: pd.DataFrame) -> pd.DataFrame:
    """Of 500 random pairs, in standard errors."""
    columns = {name: i for i, name in enumerate(data.genes["gene_id"])}
    named = data.variants["marker_id"].drop_duplicates(keep=False)
    rows = pd.Series(named.index, named)
    gaps = []
    for pair in (
        pairs[pairs["variant_id"].isin(named)].dropna().sample(500, random_state=1).itertuples()
    ):
        y = data.expression[:, columns[pair.phenotype_id]]
        design = np.column_stack(
            [data.dosages[:, rows[pair.variant_id]], y * 0 + 1, data.covariates]
        )
        beta, (squares,), *_ = np.linalg.lstsq(design, y)
        error = np.sqrt(
            squares / np.subtract(*design.shape) * np.linalg.inv(design.T @ design)[0, 0]
        )
        gaps.append((pair.phenotype_id, (pair.slope - beta[0]) / error, pair.slope_se / error - 1))
    return pd.DataFrame(gaps, columns=["gene", "slope", "error"]).set_index("gene").abs()


def against_regression(data: Data, pairs: pd.DataFrame, genes: pd.DataFrame) -> bool:
    published = data.map(data.expression, covariates=data.covariates, as_published=True)
    default = gaps_to_regression(data, pairs)
    corrected = genes["phenotype_id"][genes["guards"].str.contains(SPREAD)]
    compared = {
        "published slopes and errors": gaps_to_regression(data, published.pairs),
        "default slopes": default["slope"],
        f"default errors, but for {len(corrected)} genes of unequal spread,": (
            default["error"][~default.index.isin(corrected)]
        ),
    }
    equal = True
    for what, gaps in compared.items():
        worst = np.max(gaps.to_numpy())
        claim = f"{len(gaps)} {what} equal the full regression, within {worst:.1e} errors"
        equal &= harness.expect(claim, worst < 1e-8)
    return equal


def against_qtltools(folder: Path, expression: str, genes: pd.DataFrame) -> bool:
    files = list(folder.glob(f"{expression}.permute.*.txt"))
    if len(files) != example.CHUNKS:
        files = example.qtltools_in_two(folder, expression, "permute", "--permute", 1000)
    peer = pd.concat(pd.read_csv(file, sep=" ", header=None, index_col=0) for file in files)
    peer = peer.loc[genes["phenotype_id"]]
    log_p = -np.log10(peer.iloc[:, -1].to_numpy(float))
    theirs, ours = q_values(log_p).neg_log10_q >= -np.log10(0.05), genes["qval"].to_numpy() <= 0.05
    row = {
        "genes": len(genes),
        "eGenes": ours.sum(),
        "QTLtools": theirs.sum(),
        "both": (ours & theirs).sum(),
        "rank correlation of p": stats.spearmanr(-log_p, genes["pval_beta"]).statistic,
    }
    harness.show("eGenes at q <= 0.05", [row])
    same_pairs = np.array_equal(peer[5], genes["num_var"])
    return harness.expect(
        "every gene has QTLtools' number of variants", same_pairs
    ) & harness.expect(
        "90% of QTLtools' eGenes are found", row["both"] >= 0.9 * row["QTLtools"] > 0
    )


def against_direct_permutation(genes: pd.DataFrame) -> bool:
    direct, beta = genes["pval_perm"], genes["pval_beta"]
    gap, correlation = np.abs(direct - beta).mean(), np.corrcoef(direct, beta)[0, 1]
    claim = f"beta and direct p-values: r = {correlation:.4f}, mean difference {gap:.4f}"
    return harness.expect(claim, correlation > 0.995 and gap < 0.015)


def shuffled_is_uniform(data: Data) -> bool:
    rng, rows, uniform = generator(1, "shuffled"), [], True
    for transform in ("int", "none"):
        shuffled = rng.permuted(data.expression, axis=0)
        p = data.map(shuffled, covariates=data.covariates, transform=transform).genes["pval_beta"]
        fit = stats.kstest(p, "uniform").pvalue
        rows.append({"transform": transform, "p < 0.05": (p < 0.05).mean(), "KS p-value": fit})
        uniform &= fit > 0.001
    harness.show("Shuffled expression", rows)
    return harness.expect("beta-approximated p-values are uniform", uniform)


def simulated_scan(data: Data, replicate: int) -> pd.DataFrame:
    """80 target donors, 64 of them among 342 surrogate donors. A third of genes are eGenes.

    Another third have an eQTL in the surrogate only, which must not leak into the target's test.
    """
    rng, count = generator(replicate, "tissues"), len(data.genes)
    positions = data.variants["base_pair_location"].to_numpy()
    near = np.searchsorted(positions, data.genes["start"]) + rng.integers(-20, 20, count)
    calls = data.dosages.T[near.clip(0, len(positions) - 1)]
    kind, effects = rng.integers(3, size=count), rng.uniform(0.3, 0.7, count)
    tissues = simulate_tissues(
        calls, effects * (kind == 0), effects * (kind < 2), correlation=0.7, rng=rng
    )
    covariates, order = data.covariates[:, :10], rng.permutation(len(data.dosages))
    scaled = covariates / covariates.std(axis=0)
    target, surrogate = (t.T + scaled @ rng.normal(0, 0.1, (10, count)) for t in tissues)
    target[order[80:]], surrogate[order[:16]] = np.nan, np.nan
    genes = data.map(target, surrogate=surrogate, covariates=covariates).genes
    return genes.assign(kind=kind)


def spray_gains(data: Data, replicates: int) -> bool:
    genes = pd.concat(simulated_scan(data, replicate) for replicate in range(replicates))
    true, rows = genes["kind"] == 0, []
    for test, suffix in (("marginal", "_marginal"), ("SPRAY", "")):
        found, small = genes[f"qval{suffix}"] <= 0.05, genes[f"pval_gene{suffix}"] < 0.05
        rows.append(
            {
                "test": test,
                "true eGenes": (found & true).sum(),
                "false": (found & ~true).sum(),
                "false share": (found & ~true).sum() / max(found.sum(), 1),
                "p < 0.05, null": small[genes["kind"] == 2].mean(),
                "p < 0.05, surrogate-only eQTL": small[genes["kind"] == 1].mean(),
            }
        )
    harness.show(f"{true.sum()} simulated eGenes among {len(genes)} genes, q <= 0.05", rows)
    marginal, spray = rows
    allowed = stats.binom.ppf(0.99, spray["true eGenes"] + spray["false"], 0.05)
    more = harness.expect("SPRAY finds more", spray["true eGenes"] > marginal["true eGenes"])
    return more & harness.expect("its false discoveries fit 5%", spray["false"] <= allowed)


def main() -> bool:
    folder, expression = example.geuvadis(harness.parser(__doc__).parse_args().scale)
    data = Data(folder, expression)
    real = data.map(data.expression, covariates=data.covariates)
    return all(
        [
            against_regression(data, real.pairs, real.genes),
            against_qtltools(folder, expression, real.genes),
            against_direct_permutation(real.genes),
            shuffled_is_uniform(data),
            spray_gains(data, replicates=3),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
