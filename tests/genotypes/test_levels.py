"""8-bit dosages kept as whole numbers, and their cache, against plain floats."""

import numpy as np
import pytest
from bgen import BgenReader, BgenWriter

from tests.genotypes.files import assert_same, everything, opened, write_bgen
from tests.support import assert_close
from traitwise.config.genotypes import GenotypeFiles
from traitwise.errors import InputError
from traitwise.io.genotypes import Genotypes
from traitwise.kernels.blocks import Dosages, HardCalls, LevelDosages
from traitwise.kernels.products import products, weighted_squares
from traitwise.stats.variant_qc import Group, variant_statistics
from traitwise.steps.genotypes import index_file, index_set


def drawn_levels(n):
    """Common, rare, nearly fixed, constant, all at the top, and all missing; 511 is missing."""
    rng = np.random.default_rng(n)
    levels = rng.integers(0, 511, (9, n))
    levels[1] = rng.choice([0, 25, 26, 229, 230, 255, 280, 281, 484, 485, 510], n)
    for row, (share, usual) in enumerate([(0.03, 0), (0.03, 510), (0.5, 0), (0, 77)], 2):
        levels[row, rng.random(n) >= share] = usual
    levels[:5][rng.random((5, n)) < 0.02] = 511
    levels[6], levels[7] = 510, 511
    return levels


@pytest.mark.parametrize(("n", "columns"), [(3, 1), (700, 16), (64, 32), (2500, 37)])
def test_levels_give_what_floats_give(n, columns):
    levels, rng = drawn_levels(n), np.random.default_rng(1)
    block, twin = LevelDosages.empty(len(levels), n), np.where(levels == 511, np.nan, levels / 255)
    block.levels[:] = 300  # the padding must not count
    block.levels[:, :n], twin = levels, Dosages(twin)
    panel, members = rng.normal(size=(n, columns)), np.arange(n) % 3 > 0
    ours, theirs = products(block, panel), products(twin, panel)
    for name in ("called", "total", "squares", "cross", "missing_cross"):
        assert_close(getattr(ours, name), getattr(theirs, name), atol=1e-9)
    assert_close(weighted_squares(block, panel), weighted_squares(twin, panel), atol=1e-9)
    centred = (weighted_squares(each, panel, centre=ours.mean) for each in (block, twin))
    assert_close(*centred, atol=1e-9)
    groups = Group(members), Group(members & (np.arange(n) % 2 == 0))
    assert_same(variant_statistics(block, *groups), variant_statistics(twin, *groups), 1e-9)
    for tolerance in (0.1, 0.5):
        rounded = np.rint(twin.values)
        rounded[np.abs(rounded - twin.values) > tolerance] = np.nan
        assert_same(block.hard_calls(tolerance).dense(), rounded)
        assert_same(twin.hard_calls(tolerance).dense(), rounded)
    order = rng.permutation(n)[1:]
    assert_same(block[2:].take(order).values, twin.values[2:, order], 1e-7)


def probabilities_of(levels):
    two = np.maximum(levels - 255, 0)
    one = levels - 2 * two
    triples = np.stack([255 - one - two, one, two], axis=-1) / 255
    return np.where(levels[..., None] == 511, np.nan, triples)


@pytest.mark.parametrize("order", ["ref_first", "ref_last"])
def test_the_cache_holds_what_the_file_holds(tmp_path, monkeypatch, order):
    monkeypatch.setattr("traitwise.io.genotypes.bgen_cache._SPAN_WORDS", 400)
    monkeypatch.setattr("traitwise.io.genotypes.bgen_reader._PIECE_GENOTYPES", 2000)
    levels = drawn_levels(701)
    path = write_bgen(tmp_path / "a.bgen", probabilities_of(levels))
    expected = np.where(levels == 511, np.nan, levels / 255)
    expected = expected if order == "ref_first" else 2 - expected
    cached, direct = (opened(path, tmp_path, allele_order=order, cache_gb=gb) for gb in (1, 0))
    assert not list(direct.folder.glob("*/levels.*"))
    rows, samples = np.array([8, 0, 3, 3, 2, 7]), np.arange(700, 0, -2)
    for genotypes in (direct, cached):
        assert_same(everything(genotypes).dense(), expected, 1e-15)
        assert_same(genotypes.read(rows, samples).dense(), expected[rows][:, samples], 1e-15)
        assert isinstance(genotypes.read(np.array([6, 7])), HardCalls)
        monkeypatch.setattr("traitwise.io.genotypes.bgen_reader.BgenReader._decompress", None)


def test_variants_of_other_precisions_are_read_between_cached_ones(tmp_path):
    path = tmp_path / "a.bgen"
    with BgenWriter(path, 50, samples=[f"s{i}" for i in range(50)]) as writer:
        for i, values in enumerate(probabilities_of(drawn_levels(50)[:5])):
            writer.add_variant("v", "v", "1", 1 + i, ["G", "A"], values, bit_depth=8 + 4 * (i == 2))
    with BgenReader(path) as reader:
        expected = np.array([variant.probabilities for variant in reader]) @ [0, 1, 2]
    genotypes = opened(path, tmp_path)
    assert_same(everything(genotypes).dense(), expected, 1e-6)
    assert_same(everything(genotypes, samples=np.arange(9)).dense(), expected[:, :9], 1e-6)


def test_files_cached_by_separate_jobs_and_joined_by_id(tmp_path, monkeypatch):
    levels = drawn_levels(50)[:2]
    write_bgen(tmp_path / "1.bgen", probabilities_of(levels))
    write_bgen(tmp_path / "2.bgen", probabilities_of(levels[:, :40]), chromosome="2")
    config, parts = GenotypeFiles(path=tmp_path / "{chrom}.bgen"), [tmp_path / "a", tmp_path / "b"]
    for number, part in enumerate(parts):
        index_file(genotypes=config, number=number, part=part, threads=2)
    monkeypatch.setattr("traitwise.io.genotypes.bgen_reader.BgenReader._decompress", None)
    index_set(genotypes=config, index=tmp_path / "index", parts=parts)
    expected = np.tile(np.where(levels == 511, np.nan, levels / 255), (2, 1))
    expected[2:, 40:] = np.nan
    assert_same(everything(Genotypes(tmp_path / "index")).dense(), expected, 1e-7)


def test_a_damaged_variant_fails_when_it_is_read(tmp_path):
    path = write_bgen(tmp_path / "a.bgen", probabilities_of(drawn_levels(50)), compression="zlib")
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    genotypes = opened(path, tmp_path)
    assert len(genotypes.read(np.arange(8))) == 8
    with pytest.raises(InputError, match="can't be decompressed"):
        everything(genotypes)
