"""File sets, sample lists, chromosome names and variant lists, as users have them."""

import json

import numpy as np
import pytest

from tests.genotypes.files import (
    NAN,
    assert_same,
    everything,
    opened,
    random_calls,
    write_bed,
    write_bgen,
    write_oxford,
)
from traitwise.errors import InputError
from traitwise.io.chromosomes import is_autosome, normalise, sort_key
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import read_tsv
from traitwise.io.results import read_results, write_results
from traitwise.kernels.jit import parallel_map

CALLS = random_calls(4, 9)


def test_uk_biobank_array_files_under_three_prefixes(tmp_path):
    folder = tmp_path / "Genotype calls [v2]"
    folder.mkdir()
    calls = {"1": CALLS, "10": CALLS[::-1], "2": 2 - CALLS, "X": CALLS[:2], "XY": CALLS[2:]}
    for label, values in calls.items():
        sites = [f"{label} v {len(label) * 100 + i} A G" for i in range(len(values))]
        bed = write_bed(folder / f"ukb22418_c{label}_b0_v2.bed", values, sites=sites)
        bed.with_suffix(".bim").rename(folder / f"ukb_snp_chr{label}_v2.bim")
        bed.with_suffix(".fam").rename(folder / "ukb22418_c1_b0_v2_s9.fam")
    keys = {
        "variants": folder / "ukb_snp_chr{chrom}_v2.bim",
        "samples": folder / "ukb22418_c1_b0_v2_s9.fam",
    }
    genotypes = opened(folder / "ukb22418_c{chrom}_b0_v2.bed", tmp_path, **keys)
    variants = genotypes.variants(columns=["chromosome", "pseudoautosomal"])
    assert variants["chromosome"].tolist() == np.repeat(["1", "2", "10", "X"], 4).tolist()
    assert variants.index[variants["pseudoautosomal"]].tolist() == [14, 15]
    assert_same(everything(genotypes).dense(), np.vstack([CALLS, 2 - CALLS, CALLS[::-1], CALLS]))
    chosen = opened(folder / "ukb22418_c{chrom}_b0_v2.bed", tmp_path, chromosomes=[2, 3], **keys)
    assert_same(everything(chosen).dense(), 2 - CALLS)
    assert "chosen chromosomes 3" in chosen.warnings[0]


def test_uk_biobank_imputed_files_with_another_sample_file_for_x(tmp_path):
    first, second = np.random.default_rng(1).dirichlet([1, 1, 1], (2, 3, 5))
    write_bgen(tmp_path / "c1.bgen", first, names=[], chromosome="01", bit_depth=16)
    write_bgen(tmp_path / "cX.bgen", second[:, :4], names=[], chromosome="X", bit_depth=16)
    samples = {
        "default": write_oxford(tmp_path / "all.sample", list("abcde"), [1, 2, 1, 2, 1]),
        23: write_oxford(tmp_path / "x.sample", list("dfab")),
    }
    genotypes = opened(tmp_path / "c{chrom}.bgen", tmp_path, samples=samples)
    assert genotypes.samples["IID"].tolist() == list("abcdef")
    assert genotypes.samples["sex"].tolist() == [1, 2, 1, 2, 1, 0]
    expected = np.full((6, 6, 3), NAN)
    expected[:3, :5], expected[3:, [3, 5, 0, 1]] = first, second[:, :4]
    block = everything(genotypes, probabilities=True)
    assert_same(block.probabilities, expected, atol=1e-4)
    assert_same(block.dense(), expected @ [0, 1, 2], atol=1e-4)
    assert "cX.bgen lacks 2 of the 6 samples" in genotypes.warnings[1]
    with pytest.raises(InputError, match=r"cX.bgen: has 4 samples.*genotypes.samples"):
        opened(tmp_path / "c{chrom}.bgen", tmp_path, samples=samples["default"])


def test_files_are_joined_by_id_not_by_position(tmp_path):
    order = [8, 3, 1, 0, 7, 6, 5]
    write_bed(tmp_path / "chr1.bed", CALLS)
    write_bed(
        tmp_path / "chr2.bed", CALLS[:, order], names=[f"s{i}" for i in order], chromosome="2"
    )
    genotypes = opened(tmp_path / "chr{chrom}.bed", tmp_path)
    expected = np.vstack([CALLS, np.where(np.isin(range(9), order), CALLS, NAN)])
    assert_same(everything(genotypes).dense(), expected)
    assert_same(everything(genotypes, samples=np.array([7, 2, 3])).dense(), expected[:, [7, 2, 3]])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"names": list("abcdefghi"), "chromosome": "2"}, "only 0 of its 9 samples"),
        ({"sexes": [2] * 9, "chromosome": "2"}, "s0 has another sex"),
        ({"names": list("abcdefgha")}, "sample a is listed twice"),
        ({}, "repeats 4 variants"),
    ],
)
def test_files_that_do_not_belong_together(tmp_path, second, message):
    write_bed(tmp_path / "chr1.bed", CALLS, sexes=[1] * 9)
    write_bed(tmp_path / "chrall.bed", CALLS, **second)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "chr{chrom}.bed", tmp_path)


def test_a_derived_file_is_not_another_chromosome(tmp_path):
    for name in ("chr1.bed", "chr1.pruned.bed", "chr1_old.bed"):
        write_bed(tmp_path / name, CALLS)
    assert opened(tmp_path / "chr{chrom}.bed", tmp_path).n_variants == 4


def test_absent_files_name_their_key(tmp_path):
    bed = write_bed(tmp_path / "a.bed", CALLS)
    bed.with_suffix(".fam").unlink()
    for name, key in (("b.bed", "path"), ("b{chrom}.bed", "path"), ("a.bed", "samples")):
        with pytest.raises(InputError, match=f"genotypes.{key}"):
            opened(tmp_path / name, tmp_path)


def test_chromosome_names():
    names = ["1", "01", "chr1", "X", "23", "chrX", "PAR1", "chrM", "24", "chr2L", "scaffold_7", "."]
    expected = ["1", "1", "1", "X", "X", "X", "X", "MT", "Y", "2L", "scaffold_7", "0"]
    assert normalise(names).tolist() == expected
    assert normalise([23, 29, "X"]).tolist() == ["23", "29", "X"]
    ordered = ["2", "10", "X", "Y", "MT", "2L", "scaffold_9", "scaffold_10", "0"]
    assert sorted(set(ordered), key=sort_key) == ordered
    others = ["2L", "22", "X", "Un_gl000220", "1_KI270706v1_random", "0"]
    assert [is_autosome(name) for name in others] == [True, True, False, False, False, False]


def test_variants_are_sorted_across_spellings_and_ids_are_only_labels(tmp_path):
    sites = ["chrX . 5 A G", "2L . 1 A G", "01 rs1 30 a g", "23 rs1 2 A G", "chr1 . 7 A G"]
    calls = random_calls(5, 9)
    genotypes = opened(write_bed(tmp_path / "a.bed", calls, sites=sites), tmp_path)
    assert genotypes.variants().astype(str).agg(" ".join, axis=1).tolist() == [
        *("1 7 A G . ", "1 30 A G rs1 ", "X 2 A G rs1 ", "X 5 A G . ", "2L 1 A G . ")
    ]
    assert_same(everything(genotypes).dense(), calls[[4, 2, 3, 0, 1]])


def test_unusable_variants_carry_their_reason(tmp_path):
    reasons = {
        "0 a 5 A G": "unplaced",
        "1 b 0 A G": "no_position",
        "1 c -3 A G": "no_position",
        "1 d 5 A A": "same_alleles",
        "1 e 6 0 G": "missing_allele",
        "1 f 1e+05 A G": "",
        "Y g 5 A G": "chromosome_Y",
        "26 h 5 A G": "chromosome_MT",
        "chrUn_KI270302v1 i 5 A G": "unplaced",
    }
    bed = write_bed(tmp_path / "a.bed", random_calls(len(reasons), 9), sites=list(reasons))
    variants = opened(bed, tmp_path).variants().sort_values("marker_id")
    assert variants["skip"].tolist() == list(reasons.values())
    assert variants["base_pair_location"].iloc[5] == 100_000


def test_untidy_bim_and_fam(tmp_path):
    bed = write_bed(tmp_path / "a.bed", CALLS[:2, :3])
    bed.with_suffix(".bim").write_bytes(b"\xef\xbb\xbf 1  a 0 \t5 A G\r\n\r\n1 b 0.5 6 AT G ")
    bed.with_suffix(".fam").write_text("f 007 0 0 1 Batch_b001 x\ng NA 0 0 F case\nh 007 0 0 -9\n")
    genotypes = opened(bed, tmp_path)
    assert genotypes.samples.to_numpy().tolist() == [
        ["f", "007", 1],
        ["g", "NA", 2],
        ["h", "007", 0],
    ]
    assert genotypes.variants()["effect_allele"].tolist() == ["A", "AT"]
    assert_same(everything(genotypes).dense(), CALLS[:2, :3])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 b 0 six A G\n", "line 2 has a position"),
        ("1 b c 0 6 A G\n", "line 2 doesn't have 6 columns"),
        ("", "the 1 variants of"),
    ],
)
def test_broken_bim(tmp_path, line, message):
    bed = write_bed(tmp_path / "a.bed", CALLS[:2])
    bed.with_suffix(".bim").write_text("1 a 0 5 A G\n" + line)
    with pytest.raises(InputError, match=message):
        opened(bed, tmp_path)


@pytest.mark.parametrize(("listed", "message"), [(9, "more samples"), (11, "fewer"), (13, "bytes")])
def test_a_fam_that_is_a_few_lines_off(tmp_path, listed, message):
    bed = write_bed(tmp_path / "a.bed", random_calls(300, 10))
    bed.with_suffix(".fam").write_text("".join(f"0 s{i} 0 0 0 0\n" for i in range(listed)))
    with pytest.raises(InputError, match=message):
        opened(bed, tmp_path)


def test_scattered_rows_in_bounded_blocks_on_threads(tmp_path):
    calls = random_calls(300, 3001)
    genotypes = opened(write_bed(tmp_path / "a.bed", calls), tmp_path)
    rows = np.r_[0:20, 21, 23, 150, 299, 298, 5]
    blocks = genotypes.block_rows(rows, 3001, block_bytes=10_000)
    read = parallel_map(genotypes.read, blocks, threads=2)
    assert max(block.packed.nbytes for block in read) <= 10_000
    assert_same(np.vstack([block.dense() for block in read]), calls[rows])
    assert len(genotypes.read(rows[:0])) == len(genotypes.variants(rows[:0])) == 0


def test_a_stale_or_foreign_index_is_refused(tmp_path):
    genotypes = opened(write_bed(tmp_path / "a.bed", CALLS), tmp_path)
    write_bed(tmp_path / "a.bed", CALLS[:3])
    with pytest.raises(InputError, match="changed since it was indexed"):
        everything(genotypes)
    (genotypes.folder / "index.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="another version"):
        Genotypes(genotypes.folder)


def test_a_last_sample_without_rare_alleles_is_not_taken_for_padding(tmp_path):
    calls = np.full((256, 8), 2.0)
    calls[::100, 5] = 1
    assert_same(everything(opened(write_bed(tmp_path / "a.bed", calls), tmp_path)).dense(), calls)


def test_sheep_keep_their_autosomes(tmp_path):
    names = ["22", "23", "24", "25", "26", "X"]
    sites = [f"{name} . 5 A G" for name in names]
    genotypes = opened(write_bed(tmp_path / "a.bed", random_calls(6, 9), sites=sites), tmp_path)
    assert genotypes.variants()[["chromosome", "skip"]].to_numpy().tolist() == [
        [name, ""] for name in names
    ]
    doubtful = write_bed(tmp_path / "b.bed", CALLS[:2], sites=["23 . 5 A G", "X . 6 A G"])
    assert "both are read as X" in opened(doubtful, tmp_path).warnings[0]


def test_choosing_chromosomes_does_not_make_cattle_human(tmp_path):
    for name in ("23", "24", "29"):
        write_bed(tmp_path / f"chr{name}.bed", CALLS[:1], chromosome=name)
    variants = opened(tmp_path / "chr{chrom}.bed", tmp_path, chromosomes=["23", "24"]).variants()
    assert variants[["chromosome", "skip"]].to_numpy().tolist() == [["23", ""], ["24", ""]]


@pytest.mark.parametrize(
    ("names", "written"), [("22 X", "22 23"), ("23 29 X", "23 29 X"), ("23 29", "23 29")]
)
def test_result_tables_keep_an_autosome_23_apart_from_x(tmp_path, names, written):
    site = {"base_pair_location": [5], "effect_allele": ["A"], "other_allele": ["G"]}
    rest = {**site, "marker_id": ["."], "neg_log_10_p_value": np.ones(1)}
    path = tmp_path / "a.tsv.gz"
    write_results(({"chromosome": [name], **rest} for name in names.split()), path, description="")
    assert read_tsv(path)["chromosome"].tolist() == written.split()
    assert read_results(path)["chromosome"].tolist() == names.split()
