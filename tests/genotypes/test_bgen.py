"""The BGEN decoder against the `bgen` package."""

from pathlib import Path

import numpy as np
import pytest
from bgen import BgenReader

from tests.genotypes.files import NAN, assert_same, everything, opened, write_bgen, write_oxford
from traitwise.config.genotypes import GenotypeFiles
from traitwise.errors import InputError
from traitwise.io.genotypes import bgen, overview, survey

N = 43


def drawn(classes, variants=3, seed=1):
    values = np.random.default_rng(seed).dirichlet(np.full(classes, 0.5), (variants, N))
    values[:, 3] = NAN
    return values


def by_package(path):
    with BgenReader(path) as reader:
        return np.array([variant.probabilities for variant in reader], float)


@pytest.mark.parametrize("compression", [None, "zlib", "zstd"])
@pytest.mark.parametrize("bits", [1, 3, 8, 10, 16, 23, 32])
def test_every_precision_and_compression(tmp_path, bits, compression):
    path = write_bgen(tmp_path / "a.bgen", drawn(3), bit_depth=bits, compression=compression)
    expected = by_package(path)
    for order, classes, effect in (("first", expected, "A"), ("last", expected[..., ::-1], "G")):
        genotypes = opened(path, tmp_path, allele_order=f"ref_{order}")
        block = everything(genotypes, probabilities=True)
        assert set(genotypes.variants()["effect_allele"]) == {effect}
        assert_same(block.class_probabilities(), classes, atol=1e-6)
        assert_same(block.dense(), classes @ [0, 1, 2], atol=1e-6)


def test_phased_haplotypes(tmp_path):
    values = np.concatenate([drawn(2), drawn(2, seed=2)], axis=2)
    path = write_bgen(tmp_path / "a.bgen", values, phased=True)
    no, yes, second_no, second_yes = np.moveaxis(by_package(path), 2, 0)
    expected = np.stack([no * second_no, no * second_yes + yes * second_no, yes * second_yes], -1)
    assert_same(
        everything(opened(path, tmp_path), probabilities=True).probabilities, expected, 1e-6
    )


def test_haploid_samples_count_twice(tmp_path):
    values, ploidy = drawn(3), np.arange(N, dtype=np.uint8) % 2 + 1
    values[:, ploidy == 1, :2], values[:, ploidy == 1, 2] = drawn(2)[:, ploidy == 1], NAN
    path = write_bgen(tmp_path / "a.bgen", values, ploidy=ploidy, chromosome="X")
    stored = by_package(path)
    expected = np.where(ploidy == 1, 2 * stored[..., 1], stored @ [0, 1, 2])
    assert_same(everything(opened(path, tmp_path)).dense(), expected, atol=1e-6)


def test_three_alleles_make_two_rows(tmp_path):
    path = write_bgen(tmp_path / "a.bgen", drawn(6, variants=1), alleles="GAT", bit_depth=12)
    copies = np.array([[0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]])
    genotypes = opened(path, tmp_path)
    assert genotypes.variants()["effect_allele"].tolist() == ["A", "T"]
    assert_same(everything(genotypes).dense(), copies @ by_package(path)[0].T, atol=1e-6)


def test_the_file_name_gives_a_chromosome_that_the_records_lack(tmp_path):
    write_bgen(tmp_path / "chr07.bgen", drawn(3), chromosome="NA")
    assert set(opened(tmp_path / "chr{chrom}.bgen", tmp_path).variants()["chromosome"]) == {"7"}


def test_a_bgi_saves_the_walk_and_a_stale_one_is_ignored(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_BGEN_VARIANTS_BUDGET", 0)
    path = write_bgen(tmp_path / "a b#.bgen", drawn(3, variants=40))
    with monkeypatch.context() as patch:
        patch.delattr(bgen.BgenFile, "walk")
        indexed = opened(path, tmp_path)
    other = write_bgen(tmp_path / "other.bgen", drawn(3, variants=40), alleles="CT")

    def damage(index):
        index.write_bytes(index.read_bytes().replace(b"CREATE TABLE", b"CREATE \xffABLE"))

    for make_stale in (damage, Path(f"{other}.bgi").replace, Path.unlink):
        make_stale(Path(f"{path}.bgi"))
        walked = opened(path, tmp_path)
        assert walked.variants().equals(indexed.variants())
        assert_same(everything(walked).dense(), everything(indexed).dense())
    assert not Path(f"{path}.bgi").exists()


def test_a_bgi_reveals_that_a_long_file_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_BGEN_VARIANTS_BUDGET", 0)
    path = write_bgen(tmp_path / "a.bgen", drawn(3, variants=40))
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="truncated"):
        survey(GenotypeFiles(path=path))


def test_ids_inside_the_file_set_the_order_and_a_sample_file_can_rename(tmp_path):
    path = write_bgen(tmp_path / "a.bgen", drawn(3)[:, :3], names=list("abc"))
    write_oxford(tmp_path / "a.sample", list("cab"), [1, 2, 2])
    samples = opened(path, tmp_path).samples
    assert (samples["IID"].tolist(), samples["sex"].tolist()) == (list("abc"), [2, 2, 1])
    write_oxford(tmp_path / "a.sample", list("xyz"))
    assert opened(path, tmp_path).samples["IID"].tolist() == list("xyz")
    write_oxford(tmp_path / "a.sample", list("caz"))
    with pytest.raises(InputError, match="another order"):
        opened(path, tmp_path)
    with pytest.raises(InputError, match="no sample IDs"):
        opened(write_bgen(tmp_path / "b.bgen", drawn(3), names=[]), tmp_path)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_damaged_probabilities_are_an_error(tmp_path, compression):
    path = write_bgen(tmp_path / "a.bgen", drawn(3), compression=compression)
    path.write_bytes(path.read_bytes()[:-8] + b"\xff" * 8)
    with pytest.raises(InputError, match="damaged"):
        everything(opened(path, tmp_path))
