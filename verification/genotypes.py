"""A long fuzzing run of the genotype parsers."""

import logging
import tempfile
from pathlib import Path

from tests.genotypes.fuzzing import fuzz
from verification import harness


def main() -> bool:
    rounds = round(500 * harness.parser(__doc__).parse_args().scale)
    logging.disable(logging.WARNING)  # the specimens' writer warns of its rounding
    with tempfile.TemporaryDirectory() as folder:
        outcomes = fuzz(Path(folder), rounds, seed=2)
    rows = [{"damaged file": n, "read": r, "refused": x} for n, (r, x) in outcomes.items()]
    harness.show("Randomly damaged genotype files", rows)
    # Any exception but an InputError has ended the run by now.
    ended = sum(map(sum, outcomes.values()))
    return harness.expect(
        f"all {ended:,} were read or clearly refused", ended == rounds * len(rows) > 0
    )


if __name__ == "__main__":
    raise SystemExit(not main())
