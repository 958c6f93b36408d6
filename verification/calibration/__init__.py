"""False positives and power of every default test, in cohorts that break its assumptions.

Every module here with a list `SCENARIOS` adds its rows to the table.
"""

import importlib
import json
import pkgutil
import re
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from traitwise.io.output import atomic
from verification.calibration.table import SEED, Scenario, rows
from verification.harness import expect, parser, show


def scenarios(pattern: str) -> Iterator[tuple[str, Scenario]]:
    """Those whose name, 'module: situation', has the pattern."""
    for module in pkgutil.iter_modules(__path__):
        if module.name != "__main__":
            loaded = importlib.import_module(f"{__name__}.{module.name}")
            for scenario in getattr(loaded, "SCENARIOS", []):
                if re.search(pattern, name := f"{module.name}: {scenario.situation}"):
                    yield name, scenario


def kept_rows(name: str, scenario: Scenario, arguments: Namespace) -> list[dict]:
    """From the folder of `--keep`, if a run of the same size and seed left them there."""
    stem = re.sub(r"[^\w.]+", "-", f"{name} scale {arguments.scale:g} seed {arguments.seed}")
    path = arguments.keep and arguments.keep / f"{stem}.json"
    if path and path.exists():
        print(f"{name}: read from {path}", flush=True)
        return json.loads(path.read_text())
    start, table = time.process_time(), rows(scenario, arguments.scale, arguments.seed)
    print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
    if path:
        with atomic(path) as temporary:
            temporary.write_text(json.dumps(table, indent=1))
    return table


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--only", default="", help="a pattern to find in 'module: situation'")
    options.add_argument("--seed", type=int, default=SEED)
    options.add_argument(
        "--keep",
        type=Path,
        help="a folder for finished rows, which are not run again: empty it when the code changes",
    )
    arguments = options.parse_args()
    table = [row for found in scenarios(arguments.only) for row in kept_rows(*found, arguments)]
    if not table:
        return expect(f"some situation matches {arguments.only!r}", False)
    show("False positives over nominal at 1e-3 / 1e-4 / 1e-5, and power (as published)", table)
    return expect(
        "every cell is within 1.25, 1.5 and 1.5 and keeps its power, or is a known failure",
        not any(row["verdict"].startswith("FAILED") for row in table),
    )
