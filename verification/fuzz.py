"""Fuzz the project's parsers: the right result or a clear error, never a traceback or a hang.

Case i of a target depends only on the target's name and on i, so a failure can be run again.
"""

import multiprocessing
import sys
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.sample_tables import read_sample_table
from traitwise.seeds import generator
from verification import harness
from verification.fuzz_targets import Target, genotype_targets, table_targets
from verification.table_forms import damage, random_form, random_table

_HANG_SECONDS = 120


@dataclass
class Tally:
    read: int = 0
    refused: int = 0
    failures: list[str] = field(default_factory=list)

    def add(self, outcome: str, name: str, number: int) -> None:
        self.read += outcome == "read"
        self.refused += outcome == "refused"
        if outcome not in ("read", "refused"):
            self.failures.append(f"{outcome} ({name}, case {number})")


def round_trips(folder: Path, cases: int) -> Tally:
    """Sound tables in random forms, each of which must be read exactly."""

    def case(rng: np.random.Generator) -> None:
        table, path = random_table(rng), folder / "table"
        path.write_bytes(random_form(table, rng))
        expected = table.iloc[rng.permutation(len(table))]
        samples = expected[["IID"]].assign(FID="0")
        try:
            read = read_sample_table(path, samples)
        except InputError as error:
            raise AssertionError(f"a sound table was refused: {error}") from None
        pd.testing.assert_frame_equal(
            read.astype(object),
            expected.drop(columns="IID").astype(object),
            check_like=True,
            check_exact=True,
        )

    return _run("round trip", cases, case)


def damaged_files(name: str, target: Target, cases: int) -> Tally:
    sound = target.path.read_bytes()
    try:
        target.read(target.path)
    except InputError as error:
        return Tally(failures=[f"the sound {name} was refused: {error}"])

    def case(rng: np.random.Generator) -> None:
        target.path.write_bytes(damage(sound, rng))
        target.read(target.path)

    try:
        return _run(name, cases, case)
    finally:
        target.path.write_bytes(sound)


def _run(name: str, cases: int, case: Callable[[np.random.Generator], None]) -> Tally:
    """In a child process, so that a crash or a hang in compiled code is one more failure."""
    tally, number = Tally(), 0
    while number < cases:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        arguments = (name, range(number, cases), case, sender)
        child = multiprocessing.get_context("fork").Process(target=_work, args=arguments)
        child.start()
        sender.close()
        try:
            while number < cases:
                outcome = receiver.recv() if receiver.poll(_HANG_SECONDS) else "a hang"
                tally.add(outcome, name, number)
                number += 1
                if outcome == "a hang":
                    break
        except EOFError:
            tally.add("a crash", name, number)
            number += 1
        child.kill()
        child.join()
    return tally


def _work(name: str, numbers: range, case: Callable, sender: Connection) -> None:
    for number in numbers:
        try:
            case(generator(1, "fuzz", name, number))
            sender.send("read")
        except InputError:
            sender.send("refused")
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = next((f for f in reversed(frames) if "traitwise" in f.filename), frames[-1])
            sender.send(f"{Path(last.filename).name}:{last.lineno} {error!r:.300}")


def main() -> bool:
    parser = harness.parser("Fuzz the parsers.")
    parser.add_argument("--only", nargs="+", help="the targets to fuzz; by default all")
    options, _ = parser.parse_known_args()
    cases = max(int(300 * options.scale), 1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        tallies = {}
        if not options.only or "round trip" in options.only:
            tallies["round trip"] = round_trips(folder, 4 * cases)
        for name, target in (table_targets(folder) | genotype_targets(folder)).items():
            if not options.only or name in options.only:
                tallies[name] = damaged_files(name, target, cases)
    rows = [
        {"input": name, "read": t.read, "refused": t.refused, "failed": len(t.failures)}
        for name, t in tallies.items()
    ]
    harness.show("Random and damaged files", rows)
    failures = [failure for tally in tallies.values() for failure in tally.failures]
    print(*{failure[:50]: failure for failure in failures}.values(), sep="\n")
    return harness.expect("every file gave the right result or a clear error", not failures)


if __name__ == "__main__":
    sys.exit(not main())
