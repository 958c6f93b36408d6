"""The files between a scan and its reader: chunks, numbers as text, and the tabix index."""

import shutil

import numpy as np
import pyarrow as pa
import pysam
import pytest

from traitwise.errors import InputError
from traitwise.io.chunks import read_chunk, write_chunk
from traitwise.io.results import write_results
from traitwise.io.table_text import Numbers, at_rows, by_arrow, by_kernel, significant


@pytest.mark.parametrize("digits", [7, 10])
def test_numbers_are_written_as_arrow_writes_them(digits):
    rng, powers = np.random.default_rng(1), 10.0 ** np.arange(-15, 14)
    spread = rng.normal(size=5000) * 10.0 ** rng.integers(-25, 14, 5000)
    edges = np.outer(powers, [1, 1.5, 1.01, 1 - 1e-6, 1 - 1e-8, 1 - 1e-11, 1 + 1e-8]).ravel()
    odd = [0, np.nan, np.inf, 5e-324, 1e300, 123456789, 0.5, 100, 29370, 0.12345675]
    values = np.r_[spread, edges, odd, np.round(spread, 2), 2.0 ** np.arange(-80, 40)]
    values = np.r_[values, -values]
    rows = np.arange(len(values))
    words = pa.array(["", "a", None, "β" * 30, "12345678"]).take(np.r_[1, rows] % 5)[1:]
    stand_ins = at_rows(pa.array(["1e-999"], pa.large_string()), rows == np.isnan(values).argmax())
    counts = pa.array((rows - 9) * 8000, mask=rows % 7 == 0)
    columns = [
        Numbers(values, digits, stand_ins),
        words,
        counts,
        rows << 40,
        rows > 5,
        values,
        words,
    ]
    columns += [values.clip(-1e30, 1e30).astype(np.float32), pa.array(values, from_pandas=True)]
    (text, offsets), (expected, places) = by_kernel(columns), by_arrow(columns)
    assert bytes(text).splitlines() == bytes(expected).splitlines()
    assert (offsets == places).all() and b"\n1e-999\t" in bytes(text)
    plain = values[(abs(values) > 1e-12) & (abs(values) < 1e7)]
    plain = plain[np.isin(plain, np.r_[spread, edges])]  # the others may be ties
    assert significant(plain, digits).tolist() == [float(f"{v:.{digits}g}") for v in plain]


def test_a_chunk_gives_back_each_table(tmp_path):
    def tables(rows):
        plain = {"beta": rows / 7, "note": (rows % 3).astype(np.uint8)}
        wide = {"n": rows * 2, "z": np.c_[rows, -rows].astype(np.float32)[:, 1]}
        return {("a", "x"): plain, ('"β"', "x"): wide, ("a", "y"): plain | {"beta": rows / 9}}

    rows, path = np.arange(5, 105), tmp_path / "chunk"
    write_chunk(((part, tables(part)) for part in np.split(rows, [1, 40])), path)
    for key, expected in tables(rows).items():
        (found,) = read_chunk(path, *key)
        assert list(found) == ["row", *expected]
        for name, values in (expected | {"row": rows}).items():
            np.testing.assert_array_equal(found[name], values, strict=True)
    write_chunk([], path)
    assert not list(read_chunk(path, "a", "x"))
    path.write_bytes(b"ARROW1")
    with pytest.raises(InputError, match="another version"):
        list(read_chunk(path, "a", "x"))
    with pytest.raises(ValueError, match="same columns"):
        write_chunk([(rows, tables(rows)), (rows, tables(rows.astype(np.int32)))], path)


def write_sites(path, chromosomes, positions, cuts=(), max_p=None):
    log_p = np.random.default_rng(3).exponential(size=len(positions))
    table = {"chromosome": chromosomes, "base_pair_location": positions}
    table = {name: np.array(values) for name, values in table.items()}
    table["neg_log_10_p_value"] = log_p
    pieces = np.split(np.arange(len(log_p)), cuts)
    parts = ({name: values[rows] for name, values in table.items()} for rows in pieces)
    write_results(parts, path, description="", max_p=max_p)


@pytest.mark.parametrize(("far", "max_p"), [(2**29 - 1, None), (2**29 - 1, 0.01), (2**30, None)])
def test_the_index_finds_what_the_index_of_htslib_does(tmp_path, far, max_p):
    rng, ours, theirs = np.random.default_rng(2), tmp_path / "a.tsv.gz", tmp_path / "b.tsv.gz"
    dense, edges = rng.integers(1, 200_000, 9000), [1, 16384, 16384, 16385, 32768, far]
    places = {"1": [*dense, *edges], "2": [7], "X": rng.integers(10**6, 10**8, 3000)}
    chromosomes = np.repeat(list(places), list(map(len, places.values())))
    positions = np.concatenate(list(map(np.sort, places.values())))
    write_sites(ours, chromosomes, positions, [0, 10, 4000, 4000, 9006, 11_000], max_p)
    shutil.copy(ours, theirs)
    columns = {"seq_col": 0, "start_col": 1, "end_col": 1, "line_skip": 1}
    pysam.tabix_index(str(theirs), index=f"{theirs}.tbi", csi=far > 2**29, **columns)
    with pysam.TabixFile(str(ours)) as found, pysam.TabixFile(str(theirs)) as expected:
        assert (found.contigs, found.header) == (expected.contigs, expected.header)
        starts, hits = [0, 16383, 16384, far - 1, *rng.choice(positions, 60) - 1], 0
        for name in expected.contigs:
            assert list(found.fetch(name)) == list(expected.fetch(name))
            for start, length in zip(starts * 2, np.repeat([1, 40_000], len(starts)), strict=True):
                lines = list(expected.fetch(name, start, start + length))
                assert list(found.fetch(name, start, start + length)) == lines
                hits += len(lines)
        assert hits > 1000


def test_a_table_with_no_row_has_an_index(tmp_path):
    write_sites(tmp_path / "a.tsv.gz", ["1", "2"], [5, 6], max_p=1e-30)
    with pysam.TabixFile(str(tmp_path / "a.tsv.gz")) as found:
        assert found.contigs == []


@pytest.mark.parametrize("cuts", [[], [2]])
@pytest.mark.parametrize(("names", "positions"), [("111", [1, 9, 5]), ("121", [1, 2, 3])])
def test_a_table_out_of_order_gets_no_index(tmp_path, names, positions, cuts):
    with pytest.raises(ValueError, match="out of order"):
        write_sites(tmp_path / "a.tsv.gz", list(names), positions, cuts)
