"""Five columns from a biobank's table: peak memory, and time in proportion to the rows."""

import sys
from pathlib import Path

import numpy as np

from benchmarks import harness
from traitwise.seeds import generator

COLUMNS = 2_000
WANTED = [f"f.{i}.0.0" for i in range(0, COLUMNS, COLUMNS // 5)]

# Each runs in its own process, and reports its time without the imports.
_OURS = """
from traitwise.io.sample_tables import read_sample_table
samples = pd.DataFrame({"FID": "0", "IID": np.arange(rows).astype(str)})
start = time.perf_counter()
table = read_sample_table(path, samples, wanted)
"""
_PANDAS = """
start = time.perf_counter()
table = pd.read_csv(path, sep="\\t", usecols=["f.eid", *wanted], dtype={"f.eid": str})
"""
_SCRIPT = """
import pathlib, time, numpy as np, pandas as pd
path, rows, wanted = {path!r}, {rows}, {wanted}
{body}
seconds = time.perf_counter() - start
assert len(table) == rows and table[wanted].notna().any().all()
pathlib.Path(path + ".seconds").write_text(str(seconds))
"""


def _table(rows: int) -> Path:
    """As in UK Biobank, most cells are NA."""
    path = harness.workspace("tables") / f"{rows}.tsv"
    if not path.exists():
        rng = generator(1, "tables")
        cells = np.round(rng.gamma(4, 10, (500, COLUMNS)), 2).astype(str)
        cells[rng.random(cells.shape) < 0.7] = "NA"
        lines = ["\t".join(row) for row in cells]
        with path.with_suffix(".part").open("w") as file:
            file.write("\t".join(["f.eid", *(f"f.{i}.0.0" for i in range(COLUMNS))]) + "\n")
            file.writelines(f"{iid}\t{lines[iid % 500]}\n" for iid in rng.permutation(rows))
        path.with_suffix(".part").rename(path)
    return path


def _cost(body: str, rows: int) -> harness.Cost:
    path = _table(rows)
    script = _SCRIPT.format(path=str(path), rows=rows, wanted=WANTED, body=body)
    peak_mb = harness.timed_command(sys.executable, "-c", script).peak_mb
    return harness.Cost(float(Path(f"{path}.seconds").read_text()), peak_mb)


def main() -> None:
    options, _ = harness.parser(__doc__).parse_known_args()
    rows = int(500_000 * options.scale)
    tenth, whole, peer = _cost(_OURS, rows // 10), _cost(_OURS, rows), _cost(_PANDAS, rows)
    what = f"5 columns of {rows:,} x {COLUMNS:,} ({_table(rows).stat().st_size / 1e9:.1f} GB)"
    harness.compare(what, whole.seconds, "pandas.read_csv(usecols)", peer.seconds)
    print(f"Peak memory: {whole.peak_mb:.0f} MB (target under 1000); pandas: {peer.peak_mb:.0f} MB")
    print(
        f"Ten times the rows: {whole.seconds / tenth.seconds:.1f} times as long (target about 10)"
    )


if __name__ == "__main__":
    main()
