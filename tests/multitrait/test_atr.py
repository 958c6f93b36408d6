import io
import tarfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import assert_close, debian_file, run_peer
from traitwise.api.atr import atr_power, atr_power_curves, atr_recover
from traitwise.api.int_tests import int_tests
from traitwise.cli.main import main
from traitwise.errors import InputError
from traitwise.steps.atr_diagnostics import shortcut_loci

STATISTICS = ["beta", "score", "wald", "lr", "f"]


def regression(trait, genotype, covariates):
    """Slope, score, Wald, likelihood ratio and F from two least-squares fits."""
    n = len(trait)
    null = np.column_stack([np.ones(n), covariates])
    full = np.column_stack([null, genotype])
    _, (without,), *_ = np.linalg.lstsq(null, trait)
    slopes, (with_it,), *_ = np.linalg.lstsq(full, trait)
    gain = without - with_it
    tests = n * gain / without, n * gain / with_it, n * np.log(without / with_it)
    return slopes[-1], *tests, (n - full.shape[1]) * gain / with_it


def shortcut(trait, genotype, covariates):
    design = np.column_stack([np.ones(len(trait)), covariates])
    adjusted = trait - design @ np.linalg.lstsq(design, trait)[0]
    return regression(adjusted, genotype, covariates[:, :0])


def atr_analogues(*arguments, **options):
    return int_tests(*arguments, atr=True, **options)["uat"]


@pytest.fixture
def study():
    rng = np.random.default_rng(1)
    covariates = rng.standard_normal((150, 5))
    frequency = stats.norm.cdf(np.outer(covariates[:, 0], np.linspace(0, 2, 8)) - 0.3)
    genotypes = rng.binomial(2, frequency).astype(float)
    trait = covariates.sum(axis=1) + genotypes[:, 5] + rng.standard_normal(150)
    return genotypes, trait, covariates


def test_identities_against_regressions_run_both_ways(study):
    genotypes, trait, covariates = study
    table = atr_analogues(*study)
    assert table["covariate_r2"].max() > 0.5
    cut = [shortcut(trait, g, covariates) for g in genotypes.T]
    assert_close(table[[f"atr_{name}" for name in STATISTICS]], cut, rtol=1e-8)


def test_identities_as_published(study):
    genotypes, trait, covariates = study
    table, n, q = atr_analogues(*study), 150, 5
    beta, score, wald, lr, f = np.transpose([regression(trait, g, covariates) for g in genotypes.T])
    r2 = table["covariate_r2"]
    assert_close(table["atr_beta"], (1 - r2) * beta, rtol=1e-8)
    assert_close(table["atr_score"], (1 - r2) * score, rtol=1e-8)
    assert_close(table["atr_wald"], (1 - r2) * wald / (1 + r2 * wald / n), rtol=1e-8)
    assert_close(table["atr_lr"], lr - n * np.log1p(r2 * np.expm1(lr / n)), rtol=1e-8)
    expected = (n - 2) / (n - q - 2) * (1 - r2) * f / (1 + r2 * f / (n - q - 2))
    assert_close(table["atr_f"], expected, rtol=1e-8)


def test_dropped_calls_give_the_analogues_of_the_called(study):
    genotypes, trait, covariates = study
    genotypes[:20, 5] = np.nan
    row = atr_analogues(*study, missing="drop").loc[5, [f"atr_{name}" for name in STATISTICS]]
    assert_close(row, shortcut(trait[20:], genotypes[20:, 5], covariates[20:]), rtol=1e-8)


@pytest.mark.parametrize("statistic", ["f", "wald", "score"])
def test_recovery_gives_the_full_regression(study, statistic):
    genotypes, trait, covariates = study
    source = pd.DataFrame([shortcut(trait, g, covariates) for g in genotypes.T], columns=STATISTICS)
    full = pd.DataFrame([regression(trait, g, covariates) for g in genotypes.T], columns=STATISTICS)
    error = source["beta"].abs() / np.sqrt(source[statistic])
    table = atr_recover(source["beta"], error, genotypes, covariates, statistic=statistic)
    assert_close(table["beta"], full["beta"], rtol=1e-8)
    assert_close((table["beta"] / table["standard_error"]) ** 2, full["f"], rtol=1e-8)
    assert_close(table["p_value"], stats.f.sf(full["f"], 1, 143), rtol=1e-7)


def test_recovery_refuses_what_cannot_be(study):
    genotypes, _, covariates = study
    chosen = np.column_stack([genotypes[:, [0, 0, 7]], np.ones(150)])
    table = atr_recover([0, np.nan, 50, 1], [0.1] * 4, chosen, covariates)
    notes = ["", "not_in_summary_statistics", "inconsistent_summary_statistics", "no_variation"]
    assert list(table["note"]) == notes
    assert table.loc[0, "p_value"] == 1 and table.loc[1:, "p_value"].isna().all()


def test_published_power():
    assert [round(atr_power(r2), 2) for r2 in (0, 0.05, 0.1, 1)] == [0.8, 0.76, 0.71, 0]
    assert_close(atr_power(0, n_variants=100, alpha=1e-3, power=0.5), 0.5, atol=1e-8)
    with pytest.raises(InputError, match="power"):
        atr_power(0.1, alpha=0.5, power=0.2)
    with pytest.raises(InputError, match="r_squared"):
        atr_power(10)


@pytest.mark.parametrize("others", [0, 0.1, 0.3])
def test_set_power_against_simulation(others):
    critical = stats.chi2.isf(1e-4, 10)
    grid = np.linspace(1, 100, 20_000)
    shift = np.sqrt(np.interp(0.8, stats.ncx2.sf(critical, 10, grid), grid))
    rng = np.random.default_rng(1)
    draws = 0.7 * rng.normal(shift, 1, 400_000) ** 2 + (1 - others) * rng.chisquare(9, 400_000)
    power = atr_power(0.3, n_variants=10, other_r_squared=others, alpha=1e-4)
    assert_close(power, np.mean(draws > critical), atol=0.003)


def test_three_curves_fall():
    curves = atr_power_curves().fillna("")
    groups = curves.groupby(["curve", "variants", "other_r2"])["atr_power"]
    assert groups.ngroups == 6 and (groups.diff().dropna() <= 1e-12).all()


def test_power_command(tmp_path, capsys):
    assert not main(
        ["power", "atr", "--r2", "0.1", "--variants", "1", "10", "--curves", f"{tmp_path}"]
    )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")
    expected = [
        atr_power(0.1, n_variants=m, other_r_squared=r) for m, r in ((1, 0), (10, 0), (10, 0.1))
    ]
    assert_close(table["atr_power"], expected, atol=1e-4)
    assert set(pd.read_csv(tmp_path / "atr_power.tsv", sep="\t")["curve"]) == {"alpha", "r2", "set"}
    assert (tmp_path / "atr_power.png").stat().st_size > 10_000
    assert main(["power", "atr", "--alpha", "5"]) == 1


def test_a_locus_survives_through_its_own_members_only():
    table = pd.DataFrame(
        {
            "chromosome": "X",
            "base_pair_location": [1, 2, 3, 4],
            "effect_allele": "A",
            "other_allele": "G",
            "marker_id": ["a", "b", "c", "d"],
            "neg_log_10_p_value": [9.0, 8.5, 8.0, 7.0],
            "covariate_r2": [0.5, 0.4, 0.0, 0.5],
        }
    )
    clumps = table[:2].assign(chromosome="X", start=[1, 2], end=[3, 4], members=["c", "d"])
    weakened = stats.chi2.logsf(0.6 * stats.chi2.isf(10**-8.5, 1), 1) / -np.log(10)
    unnamed = table.assign(marker_id="."), clumps.assign(members=["X:3:G:A", "X:4:G:A"])
    for hits, loci in ((table, clumps), unnamed):
        found = [
            lead["atr_neg_log_10_p_value"] for lead in shortcut_loci(hits, loci.to_dict("records"))
        ]
        assert_close(found, [8, weakened], rtol=1e-9)
    assert shortcut_loci(table, []) == []


def test_qtltools_slopes(tmp_path):
    names = [
        "genotypes.chr22.vcf.gz",
        "genes.50percent.chr22.bed.gz",
        "genes.covariates.pc50.txt.gz",
    ]
    with tarfile.open(debian_file("qtltools-example", "examples.tar.xz")) as archive:
        wanted = {*names, *(f"{name}.tbi" for name in names[:2])}
        for member in archive:
            name = member.name.rpartition("/")[2]
            if name in wanted:
                (tmp_path / name).write_bytes(archive.extractfile(member).read())
                wanted.remove(name)
            if not wanted:
                break
    vcf, bed, table = (tmp_path / name for name in names)
    options = (
        "--nominal",
        1,
        "--std-err",
        "--region",
        "chr22:16000000-16200000",
        "--window",
        100_000,
    )
    run_peer(
        "QTLtools",
        "cis",
        "--vcf",
        vcf,
        "--bed",
        bed,
        "--cov",
        table,
        *options,
        "--out",
        tmp_path / "out",
    )
    peer = pd.read_csv(tmp_path / "out", sep=" ", header=None)
    peer = peer[peer[0] == "ENSG00000215270.3"].drop_duplicates(7, keep=False).set_index(7)

    genes = pd.read_csv(bed, sep="\t", index_col=3)
    donors = run_peer("bcftools", "query", "-l", vcf).split()
    covariates = pd.read_csv(table, sep=r"\s+", index_col=0).T.loc[donors]
    text = run_peer("bcftools", "query", "-r", "chr22:1-16400000", "-f", "%ID[ %GT]\n", vcf)
    calls = pd.read_csv(io.StringIO(text), sep=" ", header=None, index_col=0).loc[peer.index]
    calls = calls.map(lambda call: np.nan if "." in call else call.count("1")).T.set_axis(donors)
    ours = atr_analogues(calls, genes.loc["ENSG00000215270.3", donors].astype(float), covariates)
    assert len(peer) > 50
    assert_close(ours["atr_beta"], peer[13], rtol=1e-4, atol=1e-6)
    assert_close(ours["atr_beta"].abs() / np.sqrt(ours["atr_f"]), peer[14], rtol=1e-4)
    full = atr_recover(peer[13], peer[14], calls, covariates).loc["22_16051249"]
    assert_close(full[["beta", "standard_error"]], [-0.05755, 0.04608], atol=1e-5)
