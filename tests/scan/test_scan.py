"""The scan's steps, from genotype files to tables, clumps and null summaries."""

import dataclasses
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import traitwise
from tests.support import assert_close
from traitwise.config.base import Clumping
from traitwise.config.genotypes import GenotypesConfig
from traitwise.config.structure import VariantFilters
from traitwise.io.genotypes import Genotypes, build_index
from traitwise.io.output import cache_model, read_tsv, write_tsv
from traitwise.io.results import LEADING_COLUMNS, p_value_text, read_results
from traitwise.kernels.blocks import as_block
from traitwise.report.manhattan import Track, manhattan
from traitwise.seeds import generator
from traitwise.simulate import writers
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.stats.clump import clump
from traitwise.stats.guards.sex import within_sex
from traitwise.stats.int_tests import TESTS, IntModel
from traitwise.stats.ld import Adjustment, lead_correlations
from traitwise.stats.permutation import NullSummary
from traitwise.steps.ld import region_ld
from traitwise.steps.loci import find_loci
from traitwise.steps.partition import share
from traitwise.steps.scan import scan_chunk
from traitwise.steps.tables import gather
from traitwise.steps.variant_qc import filter_variants

WRITERS = {
    "bed": writers.write_bed,
    "pgen": writers.write_pgen,
    "bgen": writers.write_bgen,
    "vcf.gz": writers.write_vcf,
}
NO_FILTERS = VariantFilters(**dict.fromkeys(VariantFilters.model_fields))


def scan(folder, cohort, trait, *, kind="bed", chunks=1, threads=1, permutations=0):
    """Run the steps, and return the path that the tables' names begin with."""
    folder.mkdir(exist_ok=True)
    files = {"index": folder / "index", "samples": folder / "samples.tsv"}
    build_index(GenotypesConfig(path=WRITERS[kind](folder / f"g.{kind}", cohort)), files["index"])
    write_tsv(cohort.samples.assign(kept=True, reason=""), files["samples"])
    files["variants"], findings = folder / "variants.parquet", folder / "findings.json"
    filter_variants(
        **files, statistics=[], filters=NO_FILTERS, table=folder / "qc.tsv.gz", findings=findings
    )
    cache_model(IntModel({"y": trait}, cohort.samples[["sex"]].to_numpy(float)), folder / "model")
    parts = [(folder / f"{i}.columns", folder / f"{i}.state") for i in range(chunks)]
    for chunk, (results, summary) in enumerate(parts):
        scan_chunk(
            **files,
            model=folder / "model",
            results=results,
            summary=summary,
            chunk=chunk,
            chunks=chunks,
            threads=threads,
            permutations=permutations,
            seed=7,
        )
    own = {"trait_name": "y", "tests": list(TESTS), "summary": folder / "scan.state"}
    own["tables"] = [folder / f"y.{test}.tsv.gz" for test in TESTS]
    gather(
        results=[part[0] for part in parts],
        summaries=[part[1] for part in parts],
        index=files["index"],
        genome_build="GRCh38",
        findings=findings,
        **own,
    )
    find_loci(clump=Clumping(), **files, **own)
    return folder / "y"


@pytest.fixture(scope="module")
def study():
    cohort = simulate_genotypes(500, 300, chromosomes=("1", "2", "X"), ld=0.5, missing=0.02)
    rng = np.random.default_rng(1)
    trait = np.exp(np.nan_to_num(cohort.dense()[42]) + rng.normal(size=500))
    trait[:30] = np.nan
    return cohort, trait


@pytest.mark.parametrize(
    ("kind", "chunks", "threads"),
    [("bed", 1, 1), ("bed", 7, 2), ("pgen", 2, 2), ("bgen", 3, 1), ("vcf.gz", 4, 2)],
)
def test_every_format_and_split_gives_the_array_result(tmp_path, study, kind, chunks, threads):
    cohort, trait = study
    stem = scan(tmp_path, cohort, trait, kind=kind, chunks=chunks, threads=threads)
    expected = traitwise.int_tests(cohort.dense().T, trait, cohort.samples["sex"])
    for test in TESTS:
        table = read_results(f"{stem}.{test}.tsv.gz")
        assert tuple(table.columns[:11]) == LEADING_COLUMNS
        for column in cohort.variants:
            assert table[column].tolist() == cohort.variants[column].tolist()
        numbers = expected[test].drop(columns="note")
        assert_close(table[numbers.columns], numbers, rtol=1e-6, atol=1e-12)
    metadata = yaml.safe_load((tmp_path / "y.oint.tsv.gz-meta.yaml").read_text())
    assert metadata["samples"] == [{"sample_size": 470}]


def test_a_constant_variant_and_an_empty_chunk(tmp_path, study):
    cohort, trait = study[0].select(np.arange(3)), study[1]
    calls = cohort.dense()
    calls[1, 30:] = 0
    table = read_results(f"{scan(tmp_path, cohort.with_calls(calls), trait, chunks=5)}.uat.tsv.gz")
    assert table["note"].fillna("").tolist() == ["", "no_variation", ""]
    assert table["p_value"].isna().tolist() == [False, True, False]


def test_members_without_ids_are_named_by_place(tmp_path, study):
    cohort = dataclasses.replace(study[0], variants=study[0].variants.assign(marker_id="."))
    clumps = read_tsv(Path(f"{scan(tmp_path, cohort, study[1])}.oint.clumps.tsv"))
    places = {f"{c}:{p}:{ref}:{alt}" for c, p, alt, ref in cohort.variants.to_numpy()[:, :4]}
    assert set(clumps["members"][0].split(",")) <= places


@pytest.mark.slow
def test_null_rates_equal_scans_of_permuted_genotypes(tmp_path, study):
    cohort, trait = study
    stem = scan(tmp_path, cohort, trait, chunks=2, permutations=100)
    genotypes, sex = cohort.dense().T, cohort.samples["sex"]
    on_x = (cohort.variants["chromosome"] == "X").to_numpy()
    orders = [generator(7, "permutation", r).permutation(500) for r in range(100)]
    permuted = (
        np.where(on_x, genotypes[within_sex(o, sex.to_numpy())], genotypes[o]) for o in orders
    )
    real, *nulls = (
        traitwise.int_tests(g, trait, sex)["oint"]["p_value"] for g in [genotypes, *permuted]
    )
    row = read_tsv(tmp_path / f"{stem.name}.oint.null.tsv").set_index("level").loc[0.01]
    false = np.sum(np.array(nulls) <= 0.01) / 100
    assert_close(row["type_i_error"], false / 300, rtol=1e-7)
    assert_close(row["empirical_fdr"], false / np.sum(real <= 0.01), rtol=1e-7)
    assert_close(row["familywise_threshold"], np.sort(np.min(nulls, axis=1))[4], rtol=1e-7)
    assert 0.007 < row["type_i_error"] < 0.013


def test_an_extreme_p_value_survives_to_the_plot(tmp_path):
    cohort = simulate_genotypes(20_000, 30, ld=0.5, maf=(0.3, 0.5))
    g = cohort.dense()[12]
    trait = g / g.std() + 1.07 * np.random.default_rng(2).normal(size=20_000)
    expected = traitwise.int_tests(g, trait, cohort.samples["sex"])["oint"]["neg_log_10_p_value"][0]
    assert 1900 < expected < 2100
    stem = scan(tmp_path, cohort, trait)
    for suffix in ("tsv.gz", "clumps.tsv"):
        text = pd.read_csv(f"{stem}.oint.{suffix}", sep="\t", dtype=str).set_index("marker_id")
        row = text.loc[cohort.variants["marker_id"][12]]
        assert_close(-float(Decimal(row["p_value"]).log10()), expected, atol=1e-6)
        assert_close(float(row["neg_log_10_p_value"]), expected, rtol=1e-7)
    assert text.index[0] == row.name
    table = read_results(f"{stem}.oint.tsv.gz")
    columns = table[["chromosome", "base_pair_location", "neg_log_10_p_value"]]
    axes = manhattan(Track("y", *(columns[name].to_numpy() for name in columns))).axes[0]
    top = max(np.max(series.y, initial=0) for series in axes.series)
    # The axis is logarithmic up there: read the point's value off the two highest ticks.
    places, labels, _ = axes.yaxis.ticks()
    logs = np.log([float(label) for label in labels[-2:]])
    assert_close(np.exp(np.polyval(np.polyfit(places[-2:], logs, 1), top)), expected, rtol=1e-7)
    assert axes.get_ylim()[1] > top


def test_p_value_text():
    log_p = np.array([0, 3, 20, 20 - 1e-12, 20 + 1e-12, 400.5, np.nan])
    written = ["1", "0.001", "1e-20", "1e-20", "1e-20", "3.162278e-401", None]
    assert p_value_text(log_p).to_pylist() == written


def test_adjusted_ld_is_that_of_the_residuals(study):
    columns = np.nan_to_num(study[0].dense(np.arange(5))).T
    covariate = columns[:, 4] + np.random.default_rng(1).normal(size=len(columns))
    gram = Adjustment(np.ones(len(columns), bool), covariate[:, None]).gram([columns.T[:4]])
    inverses = [np.linalg.inv(np.cov([columns[:, 0], g, covariate])) for g in columns.T[1:4]]
    partial = [-p[0, 1] / np.sqrt(p[0, 0] * p[1, 1]) for p in inverses]
    assert_close(gram[0, 1:] / np.sqrt(gram[0, 0] * np.diag(gram)[1:]), partial, atol=1e-12)


def test_a_lead_without_variation_is_in_ld_with_nothing(study):
    dense = study[0].dense(np.arange(5))
    for blank in (np.nan, 1.0):
        assert not lead_correlations(as_block(dense[:1] * 0 + blank), [as_block(dense)]).any()


def test_clumps_equal_a_plain_greedy_search(study):
    cohort, rng = study[0], np.random.default_rng(3)
    dense, block = cohort.dense(), as_block(cohort.dense())
    r2 = pd.DataFrame(dense.T).corr().to_numpy() ** 2
    signed = pd.DataFrame(dense.T).corr()[5]
    assert_close(lead_correlations(block[5:6], [block[:9], block[9:]]), signed, atol=1e-12)
    chromosome, position = cohort.variants.iloc[:, :2].to_numpy().T
    log_p, free, expected = rng.exponential(2, 300), set(range(300)), []
    for lead in np.argsort(-log_p):
        if lead in free and log_p[lead] >= 2:
            near = (chromosome == chromosome[lead]) & (abs(position - position[lead]) <= 30_000)
            taken = free & set(np.flatnonzero(near & (r2[lead] >= 0.05)))
            expected.append((lead, sorted(taken - {lead})))
            free -= taken
    found = clump(
        *(chromosome, position.astype(int), log_p, lambda lead, others: r2[lead, others]),
        max_p=0.01,
        min_r2=0.05,
        window=30_000,
    )
    assert sum(len(members) for _, members in expected) > 20
    assert [(c.lead, c.members.tolist()) for c in found] == expected


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("parts", [1, 2, 4, 5, 9, 200])
def test_shares_cover_everything_once_and_respect_chromosomes(parts, whole):
    labels = np.repeat(list("abcde"), [50, 1, 30, 7, 12])
    shares = [share(labels, part, parts, whole_chromosomes=whole) for part in range(parts)]
    assert np.array_equal(np.concatenate([np.arange(100)[s] for s in shares]), np.arange(100))
    spanned = [len(set(labels[s])) for s in shares]
    assert parts < 5 or max(spanned) == 1
    assert (parts >= 5 and not whole) or sum(spanned) == 5


def test_a_null_is_counted_at_a_level_chosen_after_the_scan():
    p = np.random.default_rng(1).random((4, 50_000))
    null, other = NullSummary.empty(4), NullSummary.empty(4)
    for replicate, values in enumerate(p):
        (other if replicate % 2 else null).add(replicate, -np.log10(values))
    null.merge(other)
    for level in (0.05, 0.03, 2e-4, 0):
        assert null.count(level) == np.sum(p <= level)
    assert_close(null.count(0.3), np.sum(p <= 0.3), rtol=1e-3)


@pytest.mark.parametrize("kind", ["bed", "bgen"])
def test_a_region_s_ld_is_that_of_the_people_called_at_both_variants(tmp_path, kind, monkeypatch):
    monkeypatch.setattr("traitwise.steps.ld._READ_BYTES", 2000)
    cohort = simulate_genotypes(701, 40, ld=0.8, missing=0.1)
    build_index(GenotypesConfig(path=WRITERS[kind](tmp_path / f"g.{kind}", cohort)), tmp_path / "i")
    genotypes, rows = Genotypes(tmp_path / "i"), np.arange(40)
    for people in (np.arange(1, 700, 2), np.arange(701), np.arange(5)):
        expected = pd.DataFrame(genotypes.read(rows, people).dense().T).corr()[7].fillna(0)
        assert_close(region_ld(genotypes, people, 7, rows), expected, atol=1e-6)


def test_the_ld_of_dosages_is_among_the_people_called_in_both():
    rng = np.random.default_rng(3)
    values = np.clip(rng.binomial(2, 0.3, 200) + rng.normal(0, 0.4, (6, 200)), 0, 2)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[4], values[5, 2:] = 0.7, np.nan
    found = lead_correlations(as_block(values[:1]), [as_block(values[:2]), as_block(values[2:])])
    assert_close(found, [*pd.DataFrame(values[:4].T).corr()[0], 0, 0], atol=1e-12)
