"""LS-imputation from files: its steps in one process, and one run of the workflow."""

import tarfile

import numpy as np
import pandas as pd
import pytest

from tests.ls_impute import twin
from tests.support import assert_close, debian_file, run_peer, run_study
from traitwise.checks.run import check_study
from traitwise.config.genotypes import GenotypeFiles
from traitwise.config.load import parse_config
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.genotypes import Genotypes, build_index
from traitwise.io.output import load_state, read_tsv, write_tsv
from traitwise.io.results import read_results
from traitwise.plan import Plan
from traitwise.planning.imputed import limited_tables
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed, write_bgen
from traitwise.stats.pvalues import neg_log10_normal
from traitwise.steps.loci import find_loci
from traitwise.steps.ls_impute.batch import impute_batches
from traitwise.steps.ls_impute.choose import choose
from traitwise.steps.ls_impute.compare import compare
from traitwise.steps.ls_impute.limit import find_limit
from traitwise.steps.ls_impute.pool import pool
from traitwise.steps.ls_impute.prepare import prepare
from traitwise.steps.scan import scan_chunk
from traitwise.steps.tables import gather

N, P = 240, 900
JOBS = 2
NO_STRUCTURE = {"qc": {"max_kinship": None}, "pca": {"components": 0}}


class Study:
    """One analysis, step by step as its rules run it, with every sample and variant retained."""

    def __init__(self, folder, genotypes, analysis, **top):
        analysis = {"method": "ls_impute", "max_p": 1, **analysis}
        config = {"genotypes": {"path": genotypes}, "results": folder, **NO_STRUCTURE}
        self.config = parse_config({**config, **top, "analyses": {"a": analysis}})
        check_study(self.config).raise_problems()
        self.settings, self.folder = self.config.analyses["a"], folder
        self.sources = Plan(self.config).sources("a")
        self.index = build_index(self.config.genotypes.part(GenotypeFiles), folder / "index")
        source = Genotypes(self.index)
        write_tsv(source.samples.assign(reason=""), self.sources.samples)
        called, total, _ = source.read(np.arange(source.n_variants)).moments()
        variants = source.variants().assign(effect_allele_frequency=total / called / 2, reason="")
        variants.to_parquet(folder / "variants")
        self.batches = [folder / f"job{job}" for job in range(JOBS)]

    def paths(self, *names):
        return {name: self.folder / name for name in names}

    def impute(self):
        shared = self.paths("imputation", "omics", "index")
        choose(
            settings=self.settings,
            sources=self.sources,
            missing="mean",
            seed=1,
            used=self.folder / "used.tsv.gz",
            findings=self.folder / "chosen",
            **shared,
            **self.paths("variants", "source_effects"),
        )
        for job, folder in enumerate(self.batches):
            inference = self.settings.inference
            impute_batches(job=job, jobs=JOBS, inference=inference, folder=folder, **shared)
        paths = self.paths("imputation", "chosen", "imputed", "batches", "findings")
        pool(settings=self.settings, folders=self.batches, samples=self.sources.samples, **paths)
        self.found = Findings.read(paths["findings"])
        return read_tsv(paths["imputed"])

    def scan(self):
        design = {"settings": self.settings, "sources": self.sources}
        paths = self.paths("imputation", "imputed", "model", "findings")
        prepare(folders=self.batches, missing="mean", **design, **paths)
        paths = self.paths("imputation", "source_effects", "imputed", "index")
        find_limit(name="a", **paths, **self.paths("limit", "limited", "unlimited"))
        paths = self.paths("model", "index", "variants", "results", "summary")
        null = {"permutations": 0, "seed": 1, "limited": limited_tables(Plan(self.config), "a")}
        null["limits"] = [self.folder / "limit" for _ in null["limited"]]
        scan_chunk(samples=self.sources.samples, chunk=0, chunks=1, **null, **paths)
        for trait, tests in self.settings.scans().items():
            own = {"trait_name": trait, "tests": tests, "summary": self.folder / "scan.state"}
            own["tables"] = [self.folder / f"{trait}.{test}.tsv.gz" for test in tests]
            chunks = {"results": [paths["results"]], "summaries": [paths["summary"]]}
            gather(genome_build=None, **chunks, **own, **self.paths("index", "findings"))
            own |= self.paths("index", "variants")
            find_loci(samples=self.sources.samples, clump=self.settings.clump, **own)
        paths = self.paths("imputation", "source_effects", "imputed", "index", "variants")
        findings = self.folder / "findings"
        compare(pdf=False, folder=self.folder / "comparison", findings=findings, **design, **paths)
        return Findings.read(findings)


class Data:
    """A cohort, its trait, and that trait's GWAS in the same people."""

    def __init__(self, folder):
        cohort = simulate_genotypes(N, P, chromosomes=("1", "2"), ld=0.7, maf=(0.2, 0.5))
        self.bed, self.calls = write_bed(folder / "cohort.bed", cohort), cohort.dense().T
        rng = np.random.default_rng(1)
        self.trait = 10 + 1.5 * self.calls[:, 100] + rng.normal(size=N)
        beta, error, intercept = twin.marginal_effects(self.calls, self.trait)
        self.table = cohort.variants.rename(columns={"marker_id": "rsid"}).assign(
            beta=beta, standard_error=error, n=N, intercept=intercept
        )
        self.people = cohort.samples[["FID", "IID"]].assign(
            y=self.trait,
            score=self.calls[:, 100] + rng.normal(size=N),
            age=rng.normal(size=N),
            lipid=100 + 20 * (self.trait + rng.normal(size=N)),
            noise=rng.normal(size=N),
        )
        self.sumstats = save(self.table, folder / "source.tsv")
        self.phenotypes = save(self.people, folder / "people.tsv")


def save(table, path, separator="\t"):
    table.to_csv(path, sep=separator, index=False)
    return path


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return Data(tmp_path_factory.mktemp("ls_impute"))


def disguised(table):
    """Shuffled, with half the alleles swapped and half on the other strand."""
    rng, table = np.random.default_rng(2), table.copy()
    alleles, swap, flip = ["effect_allele", "other_allele"], *(rng.random((2, len(table))) < 0.5)
    table.loc[swap, alleles] = table.loc[swap, alleles[::-1]].to_numpy()
    table.loc[swap, "intercept"] += 2 * table["beta"]
    table.loc[swap, "beta"] *= -1
    table.loc[flip, alleles] = table.loc[flip, alleles].replace(
        dict(zip("ACGT", "TGCA", strict=True))
    )
    return table.sample(frac=1, random_state=1)


def test_row_order_alleles_strand_and_format_change_nothing(data, tmp_path):
    changed = disguised(data.table)
    names = ["CHROM", "GENPOS", "ALLELE1", "ALLELE0", "ID", "BETA", "SE", "N"]
    regenie = changed.drop(columns="intercept").set_axis(names, axis=1)
    regenie["LOG10P"] = neg_log10_normal(regenie["BETA"] / regenie["SE"])
    files = [
        data.sumstats,
        save(changed, tmp_path / "a.tsv.gz"),
        save(regenie, tmp_path / "b", " "),
    ]
    options = {"max_p": 0.8, "variants": 500, "batch_size": 80}
    first, *others = (
        Study(tmp_path / str(i), data.bed, {"sumstats": path, **options}).impute()
        for i, path in enumerate(files)
    )
    assert list(first.columns) == ["IID", "batch", "value"]
    assert list(first["batch"].value_counts()) == [80, 80, 80]
    for other in others:
        pd.testing.assert_frame_equal(other, first, rtol=0, atol=1e-9)


def test_with_many_people_for_its_variants_no_p_value_is_below_the_source_s(data, tmp_path):
    noise = data.table.assign(beta=data.table["standard_error"] * np.resize([2.0, -1, 0.5], P))
    keys = {"variants": 20, "batch_size": 8, "tests": ["additive"]}
    study = Study(tmp_path, data.bed, {"sumstats": save(noise, tmp_path / "s"), **keys})
    study.impute(), study.scan()
    found = read_results(tmp_path / "imputed.additive.tsv.gz")["neg_log_10_p_value"]
    excess = found - neg_log10_normal(noise["beta"] / noise["standard_error"])
    assert_close(excess.max(), 0, atol=1e-4)
    assert "below the source's" in Findings.read(tmp_path / "limited").methods
    assert "can't be trusted" in Findings.read(tmp_path / "unlimited").warnings[0]


def test_intercepts_survive_swapped_alleles(data, tmp_path):
    source = {
        "path": save(disguised(data.table), tmp_path / "s"),
        "columns": {"intercept": "intercept"},
    }
    study = Study(tmp_path, data.bed, {"sumstats": source, "intercepts": True, "ridge": 1e-12})
    assert_close(study.impute()["value"], data.trait, atol=1e-5)
    assert "not an independent replication" in study.found.warnings[0]


def test_plink2_output_gives_back_the_trait(data, tmp_path):
    run_peer(
        *("plink2", "--bfile", data.bed.with_suffix(""), "--pheno", data.phenotypes),
        *("--pheno-name", "y", "--glm", "allow-no-covars", "--threads", 1, "--out", tmp_path / "g"),
    )
    study = Study(tmp_path, data.bed, {"sumstats": tmp_path / "g.y.glm.linear", "ridge": 1e-12})
    assert_close(study.impute()["value"], data.trait - data.trait.mean(), atol=1e-4)


def test_the_bolt_lmm_example_works_as_it_is(tmp_path):
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        wanted = [
            m
            for m in archive
            if m.name.endswith((".bed", ".bim", ".fam", "example.stats", "covars"))
        ]
        archive.extractall(tmp_path, wanted, filter="data")
    study = Study(tmp_path, tmp_path / "EUR_subset.bed", {"sumstats": tmp_path / "example.stats"})
    observed = pd.read_csv(tmp_path / "EUR_subset.pheno2.covars", sep=r"\s+", na_values=["-9"])
    both = study.impute().merge(observed, on="IID").dropna(subset="PHENO")
    assert len(both) > 360
    assert both["value"].corr(both["PHENO"]) > 0.9


def test_odds_ratios_need_and_use_the_case_fraction(data, tmp_path):
    scaled = data.table.assign(standard_error=data.table["standard_error"] / 0.16)
    table = scaled.assign(odds_ratio=np.exp(scaled.pop("beta") / 0.16))
    analysis = {"sumstats": save(table, tmp_path / "s"), "weights": "wls"}
    with pytest.raises(InputError, match="case_fraction"):
        Study(tmp_path, data.bed, analysis)
    imputed = Study(tmp_path, data.bed, {**analysis, "case_fraction": 0.2}).impute()
    assert_close(imputed["value"], data.trait - data.trait.mean(), atol=1e-5)


def test_dosages_are_not_rounded(data, tmp_path):
    cohort = simulate_genotypes(N, P, chromosomes=("1", "2"), ld=0.7, maf=(0.2, 0.5), imputed=True)
    imputed = Study(
        tmp_path, write_bgen(tmp_path / "g.bgen", cohort), {"sumstats": data.sumstats}
    ).impute()
    expected = twin.hat_matrix(cohort.dosages().T.astype(float)) @ data.table["beta"]
    assert_close(imputed["value"], expected, atol=1e-4 * expected.std())


@pytest.mark.parametrize("per_sd", [False, True])
def test_omics_columns_join_the_variants(data, tmp_path, per_sd):
    omics = data.people[["lipid", "noise"]]
    beta, error, _ = twin.marginal_effects(omics.to_numpy(), data.trait)
    beta = beta * [0.7, 0]
    unit = omics.std().to_numpy() if per_sd else 1
    effects = pd.DataFrame({"name": omics.columns, "beta": beta * unit, "se": error * unit})
    section = {"path": data.phenotypes, "effects": save(effects, tmp_path / "e"), "per_sd": per_sd}
    analysis = {"sumstats": data.sumstats, "omics": section, "max_p": 0.5, "batch_size": 120}
    imputed = Study(tmp_path, data.bed, analysis).impute()
    assert list(read_tsv(tmp_path / "used_omics.tsv")["name"]) == ["lipid"]
    used = data.table["rsid"].isin(read_results(tmp_path / "used.tsv.gz")["marker_id"]).to_numpy()
    own = (imputed["batch"] == 2).to_numpy()
    hat = twin.hat_matrix(
        np.column_stack([data.calls[:, used], omics["lipid"]])[own], standardise=True
    )
    assert_close(imputed["value"][own], hat @ np.r_[data.table["beta"][used], beta[0]], atol=1e-5)


def test_pruning_top_up_and_auto(data, tmp_path):
    options = {"max_p": 0.05, "top_up": True, "variants": 300, "batch_size": "auto"}
    study = Study(
        tmp_path, data.bed, {"sumstats": data.sumstats, "prune": {"max_r2": 0.3}, **options}
    )
    imputed, rows = study.impute(), load_state(tmp_path / "imputation").problem.rows
    assert len(rows) == 300 and "top-up" in study.found.facts["Variants used"]
    assert np.diag(np.corrcoef(data.calls[:, rows].T) ** 2, 1).max() <= 0.3
    trials = read_tsv(tmp_path / "batch_sizes.tsv").set_index("batch_size")
    assert imputed["batch"].value_counts().max() == trials["distance"].idxmin()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"variants": 200, "batch_size": 200}, "more variants than people"),
        (None, {"max_p": 0.05}, "more variants than people"),
        (None, {"max_p": 1e-300}, "Too few variants.*top_up"),
        (None, {"inference": "special", "tests": ["dominant"]}, "only for the additive test"),
        (None, {"inference": "special", "permutations": 1}, "permuted genotypes"),
        (
            None,
            {"intercepts": True, "omics": {"path": "o", "effects": "e", "per_sd": True}},
            "omics effects per unit",
        ),
        (None, {"evaluate": {"trait": "y"}}, "either `sumstats` or `evaluate`"),
        (lambda table: table[:100], {}, "too few variants match"),
        (lambda table: table.drop(columns="beta"), {}, "sumstats.columns"),
        (lambda table: table.drop(columns="effect_allele"), {}, "effect.allele"),
        (lambda table: table.drop(columns="n"), {"batch_size": "auto"}, "source_samples"),
        (lambda table: table.drop(columns="standard_error"), {"weights": "wls"}, "standard_error"),
        (lambda table: table.drop(columns="intercept"), {"intercepts": True}, "no intercept"),
        (lambda t: t.assign(base_pair_location=t["base_pair_location"] + 77), {}, "builds"),
    ],
)
def test_stops_with_the_cause(data, tmp_path, change, options, message):
    path = save(change(data.table), tmp_path / "s") if change else data.sumstats
    with pytest.raises(InputError, match=message):
        Study(tmp_path, data.bed, {"sumstats": path, **options}).impute()


@pytest.mark.slow
def test_an_evaluation_repeats_the_split_experiment(data, tmp_path):
    analysis = {
        "evaluate": {"trait": "y", "score": {"path": data.phenotypes, "column": "score"}},
        "omics": {"path": data.phenotypes, "columns": ["lipid"]},
        "variants": 400,
        "batch_size": 60,
        "tests": ["additive", "recessive"],
        "inference": "general",
        "clump": {"max_p": 1e-4},
    }
    study = Study(tmp_path, data.bed, analysis, phenotypes={"path": data.phenotypes})
    imputed = study.impute()
    held_out = data.people["IID"].isin(imputed["IID"]).to_numpy()
    assert held_out.sum() == N // 2
    used = load_state(tmp_path / "imputation").problem.rows
    columns = np.column_stack([data.calls[:, used], data.people["lipid"]])
    beta, _, _ = twin.marginal_effects(columns[~held_out], data.trait[~held_out])
    own = (imputed["batch"] == 1).to_numpy()
    expected = twin.hat_matrix(columns[held_out][own], standardise=True) @ beta
    assert_close(imputed["value"][own], expected, atol=1e-5)

    found = study.scan()
    scans = {t: read_results(tmp_path / f"{t}.additive.tsv.gz") for t in study.settings.scans()}
    for name, people, values in (
        ("source", ~held_out, data.trait[~held_out]),
        ("observed", held_out, data.trait[held_out]),
        ("score", held_out, data.people["score"].to_numpy()[held_out]),
    ):
        assert_close(
            scans[name]["beta"], twin.marginal_effects(data.calls[people], values)[0], atol=1e-5
        )
    assert_close(scans["imputed"]["batches"], 2)
    loci = [len(read_tsv(path)) for path in tmp_path.glob("*.recessive.clumps.tsv")]
    assert min(loci) == 0 < max(loci)
    correlations = read_tsv(tmp_path / "comparison/correlations.tsv").set_index("trait")
    expected = np.corrcoef(imputed["value"], data.trait[held_out])[0, 1]
    assert_close(correlations.loc["imputed", "correlation"], expected, atol=1e-7)
    row = read_tsv(tmp_path / "comparison/agreement.tsv").query(
        "test == 'additive' and trait == 'imputed' and against == 'observed' and variants == 'used'"
    )
    expected = scans["imputed"]["beta"][used].corr(scans["observed"]["beta"][used])
    assert_close(row["effect_correlation"], [expected], atol=1e-7)
    assert list(row["significant_against"]) == [np.sum(scans["observed"]["p_value"][used] <= 1e-4)]
    assert len(found.figures) == 7 and all(figure.path.exists() for figure in found.figures)


def test_the_special_variance_tests_only_the_variants_used(data, tmp_path):
    analysis = {
        "sumstats": data.sumstats,
        "inference": "special",
        "variants": 500,
        "batch_size": 120,
    }
    study = Study(tmp_path, data.bed, analysis)
    study.impute()
    study.scan()
    table = read_results(tmp_path / "imputed.additive.tsv.gz")
    used = table["marker_id"].isin(read_results(tmp_path / "used.tsv.gz")["marker_id"])
    assert used.sum() == 500 and (table["standard_error"][used] > 0).all()
    assert set(table["note"][~used]) == {"not_used_in_imputation"}
    assert table["p_value"][~used].isna().all()


def test_the_workflow_imputes_and_scans(data, tmp_path):
    analysis = {"sumstats": str(data.sumstats), "max_p": 1, "ridge": 1e-12, "permutations": 1}
    config = {
        "genotypes": {"path": str(data.bed)},
        **NO_STRUCTURE,
        "analyses": {"y": {"method": "ls_impute", **analysis}},
    }
    results = run_study(tmp_path, config, "results/y/comparison") / "y"
    assert_close(
        read_tsv(results / "imputed.tsv")["value"], data.trait - data.trait.mean(), atol=1e-5
    )
    codings = {"additive": data.calls, "dominant": data.calls > 0, "recessive": data.calls > 1}
    for test, coded in codings.items():
        expected, _, _ = twin.marginal_effects(coded.astype(float), data.trait)
        assert_close(read_results(results / f"imputed.{test}.tsv.gz")["beta"], expected, atol=1e-5)
        assert (results / f"imputed.{test}.null.tsv").exists()
    lead = read_tsv(results / "imputed.additive.clumps.tsv")["marker_id"][0]
    assert lead == data.table["rsid"][100]


@pytest.mark.parametrize("name", ["y", "guess"])
def test_an_analysis_that_hides_a_phenotype_column_is_pointed_out(data, name):
    analyses = {
        name: {"method": "ls_impute", "sumstats": data.sumstats},
        "scan": {"method": "int", "traits": name},
    }
    inputs = {"genotypes": data.bed, "phenotypes": data.phenotypes, **NO_STRUCTURE}
    checked = check_study(parse_config({**inputs, "analyses": analyses}))
    checked.raise_problems()
    assert any("means the imputed trait" in text for text in checked.warnings) == (name == "y")
