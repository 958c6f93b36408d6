"""Sample tables and ID lists: joined by ID, typed without guessing."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_close
from traitwise.config.base import Covariates
from traitwise.config.design import DesignSources
from traitwise.errors import InputError
from traitwise.io.sample_ids import without_ids
from traitwise.io.sample_tables import (
    SampleTable,
    read_id_list,
    read_sample_table,
    withdrawn,
)
from traitwise.names import safe_name
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.steps.design import load_covariates, load_design


def people(iids, fids=None):
    return pd.DataFrame({"FID": fids or iids, "IID": iids})


ABC = people(["a", "b", "c"])


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.txt"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def column(write):
    """Read cells as the column `x` of as many samples."""

    def column(cells, **options):
        iids = [f"S{i}" for i in range(len(cells))]
        rows = "".join(f"{iid}\t{cell}\n" for iid, cell in zip(iids, cells, strict=True))
        return read_sample_table(write("IID\tx\n" + rows), people(iids), **options)["x"]

    return column


@pytest.mark.parametrize(
    "ids", ["IID", "#IID", "FID IID", "#FID IID", "eid", "f.eid", "ID_1 ID_2", "sample_id"]
)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_rows_are_joined_by_any_usual_id_column(write, ids, case):
    count = len(ids.split())
    rows = "".join(f"{f'{iid} ' * count}{x}\n" for iid, x in [("c", 3), ("z", 9), ("a", 1)])
    table = read_sample_table(write(f"{case(ids)} x\n{rows}"), ABC.set_axis([4, 7, 9]))
    pd.testing.assert_frame_equal(table, pd.DataFrame({"x": [1, np.nan, 3]}, index=[4, 7, 9]))


def test_an_unusual_id_column_is_named_and_never_replaced_by_position(write):
    path = write("x,who\n2,b\n1,a\n3,c\n")
    assert read_sample_table(path, ABC, id_column="who")["x"].tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"no ID column .*id_column"):
        read_sample_table(path, ABC)
    with pytest.raises(InputError, match="no ID column"):
        read_sample_table(write(",x\n1,5\n2,6\n"), people(["1", "2"]))


def test_row_names_oxford_samples_and_bare_eigenvec(write):
    assert read_sample_table(write('"x"\t"y"\n"b"\t2\t0\n"a"\t1\t0\n'), ABC[:2])["x"].tolist() == [
        1,
        2,
    ]
    oxford = write("ID_1 ID_2 missing x\n0 0 0 P\na a 0 1.5\n", "s.sample")
    assert read_sample_table(oxford, ABC[:1]).to_dict("list") == {"x": [1.5]}
    bare = write("b b 0.1 0.2\na a 0.3 0.4\n", "p.eigenvec")
    assert read_sample_table(bare, ABC[:2]).to_dict("list") == {
        "PC1": [0.3, 0.1],
        "PC2": [0.4, 0.2],
    }


def test_parquet_ids_stored_as_numbers(tmp_path):
    pd.DataFrame({"eid": [1000012.0, 5000000.0], "x": [1, 2]}).to_parquet(tmp_path / "t")
    assert read_sample_table(tmp_path / "t", people(["5000000", "1000012"]))["x"].tolist() == [2, 1]


def test_ids_are_text(write):
    iids = ["007", "7", "1e5", "100000", "NA12878", "NA", "1000012.0", "1000012"]
    rows = "".join(f"{iid},{i}\n" for i, iid in reversed(list(enumerate(iids))))
    assert read_sample_table(write("IID,x\n" + rows), people(iids))["x"].tolist() == list(range(8))


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (lambda i: f"{i}", "leading zeros"),
        (lambda i: f"{i:03}.0", r"ending in '\.0'"),
        (lambda i: f"F_{i:03}", "FID_IID"),
        (lambda i: f"other{i}", "id_column"),
    ],
)
def test_lost_overlap_shows_both_sides_and_the_cause(write, spell, cause):
    samples = people([f"{i:03}" for i in range(1, 501)], ["F"] * 500)
    path = write("IID\tx\n" + "".join(f"{spell(i)}\t1\n" for i in range(1, 501)))
    with pytest.raises(InputError, match=f"file: '{spell(1)}'.*genotypes: '001'.*{cause}"):
        read_sample_table(path, samples)


def test_one_id_in_scientific_notation_is_pointed_out(write):
    iids = [str(i) for i in range(99_900, 100_100)]
    rows = "".join(f"{iid}\t1\n" for iid in iids).replace("100000", "1e+05")
    (warning,) = SampleTable(write("IID\tx\n" + rows)).read(people(iids)).join.warnings
    assert "'1e+05'" in warning and "scientific notation" in warning
    public = without_ids(warning).split(": ", 1)[1]
    assert public.startswith("199 of 200 IDs match the 200 samples. Likely cause")


def test_another_fid_is_pointed_out(write):
    table = SampleTable(write("FID IID x\nF secret 1\n"))
    (warning,) = table.read(people(["secret"], ["G"])).join.warnings
    assert "another FID" in warning and "secret" in warning and "secret" not in without_ids(warning)


def test_a_repeated_iid_is_settled_by_fid(write):
    path = write("FID IID x\nG 1 20\nF 1 10\n0 2 30\n")
    samples = people(["1", "1", "2"], ["F", "G", "H"])
    assert read_sample_table(path, samples)["x"].tolist() == [10, 20, 30]
    assert read_sample_table(path, samples[1:])["x"].tolist() == [20, 30]


@pytest.mark.parametrize(
    ("content", "fids", "message"),
    [
        ("IID x\n1 5\n2 6\n1 7\n", None, "IID '1' is on lines 2 and 4"),
        ("FID IID x\nF 1 5\nF 1 6\n", None, "IID '1' is on lines 2 and 3"),
        ("FID IID x\nA 1 5\nB 1 6\nC 2 7\n", None, "IID '1' is repeated, and the FIDs don't"),
        ("IID x\n1 5\n", ["F", "G"], "IID '1' belongs to several genotyped samples"),
    ],
)
def test_an_unsettled_repeat_is_named(write, content, fids, message):
    with pytest.raises(InputError, match=message):
        read_sample_table(write(content), people(["1", "1"] if fids else ["1", "2"], fids))


@pytest.mark.parametrize("code", ["-9", "-999", "-9.0"])
def test_stray_missing_codes_must_be_declared(column, code):
    cells = ["41", "250", code, "3"]
    with pytest.raises(InputError, match=f"line 4, column 'x': '{code}' .*missing_codes"):
        column(cells)
    assert column(cells, missing_codes=[]).tolist() == [41, 250, float(code), 3]
    assert column(cells, missing_codes=["-9", "-999"]).isna().tolist() == [0, 0, 1, 0]


def test_codes_are_judged_against_the_other_values(column):
    assert column(["-9", "-12", "4", "-3"]).tolist() == [-9, -12, 4, -3]
    assert column(["-1", "-3", "-10", "4"]).tolist() == [-1, -3, -10, 4]
    with pytest.raises(InputError, match="'-9' looks like a code"):
        column(["-9", "-1.2", "0.4", "2.1"])
    with pytest.raises(InputError, match="'-999' looks like a code"):
        column(["-9", "-999", "4", "5"], missing_codes=["-9"])


def test_a_code_among_text_levels(column):
    cells = ["male", "-9", "female", "-9"]
    with pytest.raises(InputError, match=r"'-9' \(2 such cells\) .*among the categories"):
        column(cells)
    assert column(cells, missing_codes=["-9"]).isna().tolist() == [0, 1, 0, 1]
    assert column(cells, missing_codes=[]).tolist() == cells


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "<0.1", "2"], "line 3, column 'x': '<0.1'"),
        (["<0.1", "<0.1", "<0.1", "2"], "line 2, column 'x': '<0.1'"),
        (["low", "low", "low", "2"], "'low' .* is text among numbers"),
        (["1", "inf", "2"], "'inf' is not a finite number"),
        (["1.5 kg", "2.5 kg", "1.5 kg"], "'1.5 kg'"),
        ([f"2020-01-{day:02}" for day in range(1, 30)], "neither numbers nor categories"),
    ],
)
def test_text_in_a_numeric_column_is_not_a_category(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(cells)


def test_categories(column):
    assert list(column(["b", "NA", "a", "None"]).cat.categories) == ["None", "a", "b"]
    assert column(["2", "1.0", "1", "3+"], categorical=["x"]).tolist() == ["2", "1", "1", "3+"]
    assert column(["40-49", "50-59"]).tolist() == ["40-49", "50-59"]
    np.testing.assert_array_equal(column(["TRUE", "FALSE", "NA"]), [1, 0, np.nan])


def test_any_name_can_be_a_trait(write):
    names = ["f.3063.0.0", "3063-0.0", "FEV1/FVC", "Größe (cm)", "3063", "NO"]
    path = write("eid," + ",".join(names) + "\na,0,1,2,3,4,5\n")
    assert read_sample_table(path, ABC, names).iloc[0].tolist() == [0, 1, 2, 3, 4, 5]
    assert all(re.fullmatch(r"[\w.-]+", safe_name(name), re.ASCII) for name in names)


def test_units_and_redundant_covariates_do_not_change_the_adjustment(write):
    rng = np.random.default_rng(1)
    age, trait = rng.normal(size=(2, 30))
    samples = people([f"S{i}" for i in range(30)])
    site = ["alone", *["north", "south"] * 14, "north"]
    table = samples.assign(
        age=age, days=1e6 + age / 10, one=1, site=site, north=np.equal(site, "north")
    )
    path = write(table.to_csv(index=False))

    def residuals(*columns):
        matrix, _ = load_covariates(Covariates(path=path, columns=columns), samples)
        return residualise(trait, covariate_basis(matrix).q)

    plain = residuals("age", "site")
    assert_close(residuals("days", "one", "north", "site", "age"), plain, atol=1e-7)
    assert_close(plain[0], 0, atol=1e-12)


def test_a_table_lists_its_own_samples(write):
    assert SampleTable(write("eid x\n2 0\n01 0\n")).samples().to_dict("list") == {
        "IID": ["2", "01"]
    }


def test_only_the_wanted_columns_of_20000_are_interpreted(write):
    header = "\t".join(f"c{i}" for i in range(20_000))
    row = "\t".join(str(i) if i % 4000 == 1 else "<junk>" for i in range(20_000))
    wanted = [f"c{i}" for i in range(1, 20_000, 4000)]
    table = read_sample_table(write(f"IID\t{header}\na\t{row}\nb\t{row}\n"), ABC, wanted)
    assert list(table.columns) == wanted
    assert table.iloc[1].tolist() == list(range(1, 20_000, 4000))


def test_every_bad_column_is_reported(write):
    with pytest.raises(InputError, match=r"(?s)no column 'z'.*'\?'.*'inf'"):
        read_sample_table(write("IID,x,y\na,1,inf\nb,?,2\n"), ABC, ["x", "y", "z"])


def test_values_are_counted(write):
    path = write("FID,IID,x,y\nc,c,1,text\na,a,NA,-9\n")
    assert SampleTable(path).count_values(ABC, None, None).tolist() == [1, 0, 2]
    assert SampleTable(path).count_values(ABC, ["y"], ["-9"]).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    "content",
    [
        "a\nc\n",
        "c\r\nz\r\na\r\na",
        "\ufeffIID\na\nc\n",
        "who\na\nc\n",
        "a a\nc c\n",
        "0\ta\n0\tc\n",
        "#FID\tIID\treason\n0\ta\tleft\n0\tc\tdied\n",
        "# withdrawn in May\na,2024-05-01\nc,2024-05-02\n",
        "a a 0 0 1 -9\nc c 0 0 2 -9\n",
    ],
)
def test_lists_with_or_without_header_or_fid(write, content):
    assert read_id_list(write(content), ABC).tolist() == [True, False, True]


def test_lists_that_are_empty_ambiguous_or_misspelt(write):
    assert not read_id_list(write(""), ABC).any()
    twins = people(["1", "1"], ["F", "G"])
    assert read_id_list(write("G 1\n"), twins).tolist() == [False, True]
    with pytest.raises(InputError, match="Add an FID column"):
        read_id_list(write("1\n"), twins)
    with pytest.raises(InputError, match="leading zeros"):
        read_id_list(write("7\n"), people(["007", "008"]))
    for crowded in ("a,b,c\n", "a\nb\nc # left in May\n"):
        with pytest.raises(InputError, match="one sample per line"):
            read_id_list(write(crowded), ABC)
    with pytest.raises(InputError, match="0 of 1 IDs match"):
        read_id_list(write("z\n"), ABC, must_match=True)


def test_negative_ids_are_withdrawn():
    assert withdrawn(people(["1000012", "-1", "-25", "-x"])).tolist() == [0, 1, 1, 0]


def test_where_iids_repeat_another_family_is_another_person(write):
    path = write("FID IID x\nF 1 10\nG 1 20\nG 7 30\n")
    values = read_sample_table(path, people(["1", "1", "7"], ["F", "G", "F"]))["x"]
    np.testing.assert_array_equal(values, [10, 20, np.nan])


def test_a_dropped_sample_does_not_lend_its_values_to_a_namesake(write):
    samples = write("FID\tIID\tsex\treason\nF\ta\t1\t\nG\ta\t1\trelated\nH\tb\t1\t\n", "qc.tsv")
    path = write("FID IID y age\nH b 2 50\nG a 1 40\n")
    tables = {"phenotypes": {"path": path}, "covariates": {"path": path, "columns": ["age"]}}
    design = load_design(DesignSources(samples=samples, **tables), ["y"])
    np.testing.assert_array_equal(design.traits["y"], [np.nan, 2])
    np.testing.assert_array_equal(design.covariates[:, 0], [np.nan, 50])
    np.testing.assert_array_equal(read_sample_table(path, design.samples)["y"], [np.nan, 2])
