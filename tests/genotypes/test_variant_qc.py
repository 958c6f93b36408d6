"""Variant QC against plink2, exact arithmetic and planted faults."""

import math
import tarfile

import numpy as np
import pandas as pd
import pytest

from tests.genotypes.files import NAN, opened, random_calls, write_bed, write_vcf
from tests.support import assert_close, debian_file, run_peer
from traitwise.config.structure import VariantFilters
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.output import read_tsv, write_tsv
from traitwise.kernels.hardy_weinberg import hardy_weinberg
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bgen
from traitwise.steps.variant_qc import filter_variants, kept_variants, measure_chunk


def exact_neg_log10_p(none, one, two):
    """In integers: every table with the same allele counts."""
    n, alleles = none + one + two, one + 2 * two

    def ways(mixed):
        own = (alleles - mixed) // 2
        return math.comb(n, mixed) * math.comb(n - mixed, own) << mixed

    every = [ways(mixed) for mixed in range(alleles % 2, min(alleles, 2 * n - alleles) + 1, 2)]
    observed = ways(one)
    return math.log10(sum(every)) - math.log10(sum(w for w in every if w <= observed))


def run_qc(path, folder, dropped=(), chunks=0, **filters):
    genotypes = opened(path, folder)
    reasons = np.where(np.isin(genotypes.samples.index, dropped), "removed", "")
    write_tsv(genotypes.samples.assign(reason=reasons, kept=reasons == ""), folder / "samples.tsv")
    inputs = {"index": genotypes.folder, "samples": folder / "samples.tsv"}
    parts = [folder / f"{chunk}.state" for chunk in range(chunks)]
    for chunk, part in enumerate(parts):
        measure_chunk(**inputs, chunk=chunk, chunks=chunks, statistics=part, threads=2)
    outputs = {"variants": folder / "variants.parquet", "findings": folder / "findings.json"}
    table = folder / "variants.tsv.gz"
    filter_variants(
        **inputs, **outputs, table=table, filters=VariantFilters(**filters), statistics=parts
    )
    return read_tsv(table)


def plink2(folder, *arguments):
    run_peer("plink2", *arguments, "--threads", 1, "--memory", 700, "--out", "peer", cwd=folder)
    return lambda suffix: pd.read_csv(folder / f"peer.{suffix}", sep="\t")


def test_hardy_weinberg_equals_exact_arithmetic():
    small = [(a, b, c) for a in range(13) for b in range(13) for c in range(13) if a + b + c]
    large = [(900, 200, 9), (500, 0, 500), (0, 1500, 0), (250, 500, 250), (99_000, 300, 40)]
    tables = np.array(small + large)
    expected = [exact_neg_log10_p(*table) for table in tables.tolist()]
    assert max(expected) > 400
    assert_close(hardy_weinberg(tables), expected, rtol=1e-9, atol=1e-9)
    assert np.isnan(hardy_weinberg(np.zeros((1, 3), np.int64))).all()


def test_hardy_weinberg_is_calibrated_at_half_a_million_samples():
    tables = np.random.default_rng(1).multinomial(500_000, [0.49, 0.42, 0.09], 20_000)
    p = 10 ** -hardy_weinberg(tables)
    assert_close([np.mean(p < 0.5), np.mean(p < 0.05)], [0.5, 0.05], rtol=0.1)


def test_thousand_genomes_equal_plink2(tmp_path):
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        for member in archive:
            if member.name.endswith(("subset.bed", "subset.bim", "subset.fam")):
                (tmp_path / f"a{member.name[-4:]}").write_bytes(archive.extractfile(member).read())
    lines = (tmp_path / "a.fam").read_text().splitlines(keepends=True)
    (tmp_path / "remove").write_text("".join(lines[::10]))
    peer = plink2(tmp_path, "--bfile", "a", "--remove", "remove", "--freq", "--hardy")
    table = run_qc(tmp_path / "a.bed", tmp_path, dropped=np.arange(0, len(lines), 10))
    assert table["marker_id"].tolist() == peer("afreq")["ID"].tolist()
    assert len(table) == 54_051
    assert_close(table["effect_allele_frequency"], peer("afreq")["ALT_FREQS"], rtol=6e-6)
    assert_close(table["hwe_p"], peer("hardy")["P"], rtol=6e-6)


def test_x_and_its_pseudoautosomal_part_equal_plink2(tmp_path):
    calls, sexes = random_calls(40, 101), [1, 2] * 50 + [2]
    calls[:30, :100:2] = 2 * np.floor(calls[:30, :100:2] / 2)
    sites = [f"{'X' if i < 30 else 'XY'} v{i} {i + 1} A G" for i in range(40)]
    table = run_qc(write_bed(tmp_path / "a.bed", calls, sites=sites, sexes=sexes), tmp_path)
    peer = plink2(tmp_path, "--bfile", "a", "--freq", "--missing", "--hardy", "cols=+femalep")
    assert_close(table["effect_allele_frequency"], peer("afreq")["ALT_FREQS"], rtol=6e-6)
    assert_close(table["missing_rate"], peer("vmiss")["F_MISS"], rtol=6e-6)
    assert_close(
        table["hwe_p"], [*peer("hardy.x")["FEMALE_ONLY_P"], *peer("hardy")["P"]], rtol=6e-6
    )


def test_dosages_equal_plink2(tmp_path):
    plink2(tmp_path, "--dummy", 300, 50, 0.02, "dosage-freq=0.3", "--seed", 1)
    peer = plink2(tmp_path, "--pfile", "peer", "--freq", "cols=+machr2")
    table = run_qc(tmp_path / "peer.pgen", tmp_path)[1:]  # the first is at position 0
    assert_close(table["effect_allele_frequency"], peer("afreq")["ALT_FREQS"][1:], rtol=6e-6)
    assert_close(table["info"], peer("afreq")["MACH_R2"][1:], rtol=6e-6)


def test_uncertain_imputation_alone_does_not_fail_hardy_weinberg(tmp_path):
    cohort = simulate_genotypes(5000, 150, seed=1, imputed=True)
    path = write_bgen(tmp_path / "a.bgen", cohort)
    confident = plink2(tmp_path, "--bgen", path, "ref-first", "--hardy")("hardy")["P"]
    assert (confident < 1e-15).sum() > 3
    assert run_qc(path, tmp_path)["hwe_p"].min() > 1e-4


def test_confident_dosages_can_fail_hardy_weinberg(tmp_path):
    path = write_vcf(tmp_path / "a.vcf", "1 1 A C DS " + "0.05 1.9 " * 100 + "0.5 1")
    p = run_qc(path, tmp_path, min_hwe_p=None)["hwe_p"]
    assert_close(-np.log10(p), [exact_neg_log10_p(100, 2, 100)], rtol=1e-7)


@pytest.fixture
def planted(tmp_path):
    """One variant for each reason, by position."""
    balanced = [0] * 50 + [1] * 100 + [2] * 50
    rows = [
        balanced,
        [1] * 3 + [0] * 197,
        [NAN] * 30 + balanced[30:],
        [1] * 200,
        [0.9, 1.2] * 50 + [0.7] * 100,
        [NAN] * 30 + [0] * 170,
        [2] * 196 + [1] * 4,
    ]
    cells = [" ".join(map(str, row)).replace("nan", ".") for row in rows]
    records = [f"1 {i + 1} A C DS {row}" for i, row in enumerate(cells)]
    return write_vcf(tmp_path / "a.vcf", *records, f"Y 1 A C DS {cells[0]}")


def test_every_drop_has_its_reason_and_is_counted(planted, tmp_path):
    table = run_qc(planted, tmp_path)
    reasons = ["", "maf", "missingness", "hwe", "info", "missingness", "", "chromosome_Y"]
    assert table["reason"].tolist() == reasons
    assert table["kept"].tolist() == [not reason for reason in reasons]
    assert table["info"].notna().tolist() == [i == 4 for i in range(8)]
    assert kept_variants(tmp_path / "variants.parquet", ["maf"])["maf"].to_dict() == {
        0: 0.5,
        6: 0.01,
    }
    assert np.flatnonzero(pd.read_parquet(tmp_path / "variants.parquet")["maf_only"]).tolist() == [
        1
    ]
    facts = Findings.read(tmp_path / "findings.json").facts
    assert (facts["Variants kept"], facts["Dropped: on chromosome Y"]) == ("2", "1")
    assert sum(int(count) for label, count in facts.items() if "Dropped" in label) == 6


def test_null_switches_filters_off(planted, tmp_path):
    table = run_qc(planted, tmp_path, **dict.fromkeys(VariantFilters.model_fields))
    assert table["reason"].tolist() == [""] * 7 + ["chromosome_Y"]


@pytest.mark.parametrize("chunks", [3, 11])
def test_chunks_change_nothing(planted, tmp_path, chunks):
    pd.testing.assert_frame_equal(
        run_qc(planted, tmp_path, chunks=chunks), run_qc(planted, tmp_path)
    )


def test_no_variant_left(tmp_path):
    bed = write_bed(tmp_path / "a.bed", [[0] * 9, [NAN] * 9])
    with pytest.raises(InputError, match=r"No variant is left.*1 without any call.*qc.min_maf"):
        run_qc(bed, tmp_path, max_variant_missing=None)
    assert not list(tmp_path.glob("*variants*"))
