"""The 1000 Genomes study of Debian's bolt-lmm-example, from start to report, beside PLINK."""

import tarfile

import numpy as np
import pandas as pd
import pysam
import pytest

from tests.support import assert_close, debian_file, run_peer, run_study
from tests.workflow.studies import NO_STRUCTURE
from traitwise.io.output import read_tsv
from traitwise.io.results import read_results

LOOSE = {"max_p": 2e-3, "member_max_p": 0.05}
TABLE = {"path": "EUR_subset.pheno.covars", "missing_codes": [-9]}


def config(**changes):
    return {
        "genotypes": {"path": "EUR_subset.bed"},
        "phenotypes": TABLE,
        "covariates": TABLE | {"columns": ["QCOV1", "QCOV2", "CAT_COV"]},
        "analyses": {"bolt": {"method": "int", "traits": "PHENO", "clump": LOOSE}},
        **changes,
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bolt")
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    people = pd.read_csv(folder / TABLE["path"], sep=r"\s+", na_values=["-9"], dtype={"FID": str})
    people.dropna().to_csv(folder / "complete.tsv", sep="\t", index=False)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return run_study(folder, config(), cores=2)


def test_runs_to_a_report_with_indexed_tables(results):
    table = read_results(results / "bolt/PHENO.oint.tsv.gz")
    assert len(table) > 50_000
    assert table.loc[table["neg_log_10_p_value"].idxmax(), "marker_id"] == "rs7504254"
    assert "rs7504254" in (results / "report.html").read_text()
    with pysam.TabixFile(str(results / "bolt/PHENO.oint.tsv.gz")) as indexed:
        found = list(indexed.fetch("19", 10_000_000, 20_000_000))
    inside = table["base_pair_location"].between(10_000_001, 20_000_000)
    assert len(found) == np.sum(inside & (table["chromosome"] == "19")) > 0
    assert not list(results.rglob("*.columns"))


def test_clumps_match_plink(folder, results):
    table = read_results(results / "bolt/PHENO.oint.tsv.gz")
    table[["marker_id", "p_value"]].dropna().to_csv(
        folder / "p.txt", sep="\t", index=False, header=["SNP", "P"]
    )
    samples = read_tsv(results / "qc/samples.tsv")
    analysed = samples[samples["kept"]].merge(read_tsv(folder / "complete.tsv")[["IID"]])
    analysed[["FID", "IID"]].to_csv(folder / "keep.txt", sep="\t", index=False, header=False)
    source = ("--bfile", "EUR_subset", "--keep", "keep.txt", "--threads", 1, "--memory", 1000)

    def plink_clumps(r2):
        run_peer(
            *("plink1.9", *source, "--clump", "p.txt", "--clump-r2", r2, "--clump-kb", 1000),
            *("--clump-p1", LOOSE["max_p"], "--clump-p2", LOOSE["member_max_p"]),
            cwd=folder,
        )
        found = pd.read_csv(folder / "plink.clumped", sep=r"\s+")
        members = found["SP2"].str.replace("(1)", "").replace("NONE", "")
        return {
            (a, b)
            for a, rest in zip(found["SNP"], members, strict=True)
            for b in [a, *rest.split(",")]
            if b
        }

    clumps = read_tsv(results / "bolt/PHENO.oint.clumps.tsv").fillna({"members": ""})
    ours = {
        (lead, member)
        for lead, rest in zip(clumps["marker_id"], clumps["members"], strict=True)
        for member in [lead, *rest.split(",")]
        if member
    }
    theirs = plink_clumps(0.2)
    assert len(clumps) > 50
    assert len(ours & theirs) > 0.9 * len(ours | theirs)
    # PLINK's r² comes from haplotype frequencies: each disputed pair is near its limit.
    looser, stricter = plink_clumps(0.14), plink_clumps(0.26)
    assert ours - theirs <= looser | stricter
    assert not (theirs - ours) & looser & stricter


def test_dropping_missing_calls_gives_plinks_betas(folder):
    bed = np.fromfile(folder / "EUR_subset.bed", np.uint8)
    rows = bed[3:].reshape(54_051, 95)
    for shift in (0, 2, 4, 6):
        hit = np.random.default_rng(shift).random(rows.shape) < 0.03
        hit[:, -1] = False  # the last byte ends in padding
        rows[hit] = rows[hit] & (0xFF ^ 3 << shift) | 1 << shift
    bed.tofile(folder / "gaps.bed")
    for suffix in ("bim", "fam"):
        (folder / f"gaps.{suffix}").symlink_to(f"EUR_subset.{suffix}")
    run_peer(
        *("plink2", "--bfile", "gaps", "--threads", 1, "--memory", 1000, "--out", "gaps"),
        *("--pheno", "complete.tsv", "--pheno-name", "PHENO", "--covar", "complete.tsv"),
        *("--covar-name", "QCOV1,QCOV2,CAT_COV", "--glm", "hide-covar", "omit-ref"),
        cwd=folder,
    )
    study = config(genotypes={"path": "gaps.bed", "missing": "drop"}, results="drop")
    run_study(folder, study | NO_STRUCTURE, "drop/bolt/PHENO.uat.tsv.gz")
    both = read_results(folder / "drop/bolt/PHENO.uat.tsv.gz").merge(
        pd.read_csv(folder / "gaps.PHENO.glm.linear", sep="\t"), left_on="marker_id", right_on="ID"
    )
    assert len(both) > 50_000
    assert (both["effect_allele"] == both["A1"]).all()
    assert_close(both["n"], both["OBS_CT"])
    assert_close(both["beta"], both["BETA"], rtol=1e-5, atol=1e-9)
