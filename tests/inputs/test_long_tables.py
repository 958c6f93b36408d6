"""The quick writer and reader of the sample table equal the general ones."""

import numpy as np
import pandas as pd
import pytest

from traitwise.io.long_tables import read_long, write_long
from traitwise.io.output import read_tsv, write_tsv


@pytest.mark.parametrize("odd", ["plain", 'a"b', "a\tb", "a\nb", "é x"])
def test_the_same_bytes_and_the_same_frame(tmp_path, odd):
    frame = pd.DataFrame(
        {
            "FID": ["0", "007", "NA", "1e5"],
            "IID": [odd, "nan", "true", " "],
            "sex": np.array([0, 1, 2, 1], np.int8),
            "rate": [np.nan, 1 / 3, 1e-12, 123456789.5],
            "reason": np.array(["", "related", "", ""], object),
            "duplicate": np.where([True, False, False, False], "true", "false"),
        }
    )
    quick, usual = tmp_path / "quick.tsv", tmp_path / "usual.tsv"
    write_long(frame, quick)
    write_tsv(frame, usual)
    assert quick.read_bytes() == usual.read_bytes()
    found = read_long(quick, [*frame, "absent"])
    pd.testing.assert_frame_equal(found, read_tsv(usual))
    assert found["IID"].tolist() == frame["IID"].tolist()
