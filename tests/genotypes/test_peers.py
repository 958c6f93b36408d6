"""Files really written by plink2, plink1.9 and bcftools give one answer."""

import numpy as np
import pytest

from tests.genotypes.files import NAN, assert_same, everything, opened, random_calls, write_vcf
from tests.support import run_peer
from traitwise.errors import InputError
from traitwise.kernels.blocks import Dosages, HardCalls

N = 37
SEXES = np.arange(N) % 2 + 1
CHROMOSOMES = ["1"] * 6 + ["2"] * 3 + ["X"] * 3
HAPLOID = (np.array(CHROMOSOMES) == "X")[:, None] & (SEXES == 1)
SMALL = ("--threads", 1, "--memory", 700)


def plink2(folder, *arguments):
    run_peer("plink2", *arguments, *SMALL, cwd=folder)


def source(folder, key, cells, *import_options):
    """source.vcf, and the same as a PGEN that knows the sexes."""
    rows = (f"{c} {10 + i} G A {key} {' '.join(cells[i])}" for i, c in enumerate(CHROMOSOMES))
    write_vcf(folder / "source.vcf", *rows)
    people = "".join(f"s{i}\t{sex}\n" for i, sex in enumerate(SEXES))
    (folder / "sex.psam").write_text("#IID\tSEX\n" + people)
    inputs = ("--vcf", "source.vcf", *import_options, "--psam", "sex.psam")
    plink2(folder, *inputs, "--make-pgen", "--out", "source")


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    folder, calls = tmp_path_factory.mktemp("called"), random_calls(len(CHROMOSOMES), N)
    calls[HAPLOID & (calls == 1)] = 2
    codes = np.nan_to_num(calls, nan=3).astype(int)
    diploid, haploid = np.array(["0/0", "1|0", "1/1", "./."]), np.array(["0", "", "1", "."])
    source(folder, "GT", np.where(HAPLOID, haploid[codes], diploid[codes]))
    plink2(folder, "--pfile", "source", "--make-bed", "--out", "plain")
    return folder, calls


@pytest.fixture(scope="module")
def imputed(tmp_path_factory):
    folder, generator = tmp_path_factory.mktemp("imputed"), np.random.default_rng(2)
    dosages = generator.integers(0, 101, HAPLOID.shape) / 50
    dosages[:, :6], dosages[1] = [0, 2, 2, 1, NAN, NAN], np.arange(N) % 3
    written = np.where(HAPLOID, dosages / 2, dosages).round(2).astype(str)
    cells = np.char.add(np.where(HAPLOID, ".:", "./.:"), np.where(np.isnan(dosages), ".", written))
    source(folder, "GT:DS", cells, "dosage=DS")
    return folder, dosages


def check(genotypes, expected, atol=0.0):
    variants = genotypes.variants()
    assert variants["chromosome"].tolist() == CHROMOSOMES
    assert variants["marker_id"].tolist() == [f"v{i}" for i in range(len(CHROMOSOMES))]
    assert variants["base_pair_location"].tolist() == list(range(10, 10 + len(CHROMOSOMES)))
    assert set(variants["effect_allele"] + variants["other_allele"] + variants["skip"]) == {"AG"}
    assert [name.split("_")[-1] for name in genotypes.samples["IID"]] == [f"s{i}" for i in range(N)]
    assert genotypes.samples["sex"].tolist() == SEXES.tolist()
    assert_same(everything(genotypes).dense(), expected, atol)
    rows, samples = np.array([11, 0, 4, 1, 4]), np.array([30, 2, 36, 4, 5])
    block = genotypes.read(rows, samples, probabilities=True)
    assert_same(block.dense(), expected[rows][:, samples], atol)
    assert_same(block.class_probabilities() @ [0, 1, 2], expected[rows][:, samples], atol + 1e-6)


@pytest.mark.parametrize(
    ("options", "suffix", "keys"),
    [
        ("--make-bed", "bed", {}),
        ("--make-bed vzs --output-chr chr26", "bed", {}),
        ("--make-bpgen", "pgen", {}),
        ("--make-pgen", "pgen", {}),
        ("--make-pgen vzs erase-phase --output-chr 26", "pgen", {}),
        ("--make-pgen format=2 erase-phase", "pgen", {}),
        ("--make-pgen pvar-cols=+cm,+qual psam-cols=fid,parents,sex,pheno1", "pgen", {}),
        ("--export bgen-1.1 ref-first", "bgen", {}),
        ("--export bgen-1.2 bits=8 ref-first", "bgen", {}),
        ("--export bgen-1.2", "bgen", {"allele_order": "ref_last"}),
        ("--export bgen-1.3 bits=5 ref-first sample-v2", "bgen", {}),
        ("--export vcf", "vcf", {}),
        ("--export vcf-4.2 bgz vcf-dosage=DS-force --output-chr chrM", "vcf.gz", {}),
        ("--export vcf vcf-dosage=GP", "vcf", {}),
        ("--export bcf", "bcf", {}),
    ],
)
def test_calls_from_plink2(called, tmp_path, options, suffix, keys):
    folder, calls = called
    plink2(tmp_path, "--pfile", folder / "source", *options.split(), "--out", "x")
    genotypes = opened(tmp_path / f"x.{suffix}", tmp_path, **keys)
    check(genotypes, calls)
    assert isinstance(everything(genotypes), HardCalls)


@pytest.mark.parametrize(
    ("options", "suffix"),
    [("--make-bed", "bed"), ("--recode vcf-iid", "vcf"), ("--recode vcf bgz", "vcf.gz")],
)
def test_calls_from_plink1(called, tmp_path, options, suffix):
    folder, calls = called
    inputs = ("--bfile", folder / "plain", "--keep-allele-order")
    run_peer("plink1.9", *inputs, *options.split(), *SMALL, "--out", "x", cwd=tmp_path)
    # PLINK 1.9 writes males as diploid, so their sex has to come from a list.
    check(opened(tmp_path / f"x.{suffix}", tmp_path, samples=folder / "plain.fam"), calls)


@pytest.mark.parametrize(
    ("kind", "suffix"), [("v", "vcf"), ("z", "vcf.gz"), ("b", "bcf"), ("u", "bcf")]
)
def test_calls_and_dosages_from_bcftools(called, imputed, tmp_path, kind, suffix):
    for (folder, expected), atol in ((called, 0), (imputed, 1e-6)):
        path = tmp_path / f"x.{suffix}"
        run_peer("bcftools", "view", f"-O{kind}", "-o", path, folder / "source.vcf")
        check(opened(path, tmp_path, samples=folder / "sex.psam"), expected, atol)


@pytest.mark.parametrize(
    ("options", "suffix", "atol"),
    [
        ("--make-pgen", "pgen", 1e-4),
        ("--export bgen-1.1 ref-first", "bgen", 1e-4),
        ("--export bgen-1.2 bits=8 ref-first", "bgen", 1 / 255),
        ("--export bgen-1.3 ref-first", "bgen", 1e-4),
        ("--export vcf vcf-dosage=DS", "vcf", 1e-4),
        ("--export vcf vcf-dosage=GP", "vcf", 1e-4),
        ("--export vcf vcf-dosage=HDS", "vcf", 1e-4),
        ("--export bcf vcf-dosage=DS-force", "bcf", 1e-4),
    ],
)
def test_dosages_from_plink2(imputed, tmp_path, options, suffix, atol):
    folder, dosages = imputed
    plink2(tmp_path, "--pfile", folder / "source", *options.split(), "--out", "x")
    keys = {"samples": folder / "sex.psam"} if suffix in ("vcf", "bcf") else {}
    genotypes = opened(tmp_path / f"x.{suffix}", tmp_path, **keys)
    check(genotypes, dosages, atol)
    assert isinstance(everything(genotypes), Dosages)
    assert isinstance(genotypes.read(np.array([1])), HardCalls)


def test_multiallelic_records_equal_those_split_by_bcftools(tmp_path):
    whole = write_vcf(
        tmp_path / "whole.vcf",
        "1 5 A C GT 0/1 1/1 0/0 ./. 0|1",
        "1 9 A C,G,T GT 1/2 2/2 0/3 ./. 3|1",
        "1 12 AT A,<CN0> GT 0/2 1/1 0/0 2/2 0/1",
    )
    run_peer("bcftools", "norm", "-m-", "-o", "split.vcf", whole, cwd=tmp_path)
    plink2(tmp_path, "--vcf", whole, "--make-pgen", "--out", "whole")
    split = opened(tmp_path / "split.vcf", tmp_path)
    assert split.variants()["effect_allele"].tolist() == ["C", "C", "G", "T", "A", "<CN0>"]
    assert_same(split.read(np.array([2])).dense(), [[1, 2, 0, NAN, 0]])
    for name in ("whole.vcf", "whole.pgen"):
        genotypes = opened(tmp_path / name, tmp_path)
        assert genotypes.variants().equals(split.variants())
        assert_same(everything(genotypes).dense(), everything(split).dense())


@pytest.mark.parametrize(
    ("options", "suffix"),
    [
        ("--make-bed", "bed"),
        ("--make-pgen", "pgen"),
        ("--make-pgen format=2 erase-phase", "pgen"),
        ("--export bgen-1.2", "bgen"),
        ("--export vcf", "vcf"),
        ("--export vcf bgz", "vcf.gz"),
        ("--export bcf", "bcf"),
    ],
)
def test_truncation_is_found_from_the_headers(called, tmp_path, options, suffix):
    from traitwise.config.genotypes import GenotypeFiles
    from traitwise.io.genotypes import survey

    plink2(tmp_path, "--pfile", called[0] / "source", *options.split(), "--out", "x")
    path = tmp_path / f"x.{suffix}"
    whole = path.read_bytes()
    for length in (0, 2, 11, len(whole) // 2, len(whole) - 28, len(whole) - 3):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"x.{suffix}"):
            survey(GenotypeFiles(path=path))


def test_a_pgen_with_several_header_blocks_and_the_wrong_lists(tmp_path):
    plink2(tmp_path, "--dummy", 5, 70_000, "dosage-freq=0.01", "--seed", 1, "--out", "x")
    plink2(tmp_path, "--pfile", "x", "--export", "Av", "--out", "x")
    rows = np.arange(65_000, 66_000)
    table = np.genfromtxt(tmp_path / "x.traw", skip_header=65_001, max_rows=1000)
    genotypes = opened(tmp_path / "x.pgen", tmp_path)
    assert_same(genotypes.read(rows).dense(), 2 - table[:, 6:], atol=1e-3)
    assert genotypes.variants(rows[::-1])["marker_id"].tolist() == [f"snp{i}" for i in rows[::-1]]
    for suffix, message in ((".pvar", "lists 69,999"), (".psam", "has 5 samples")):
        path = tmp_path / f"x{suffix}"
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
        with pytest.raises(InputError, match=message):
            opened(tmp_path / "x.pgen", tmp_path)
