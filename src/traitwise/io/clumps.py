"""A scan's table of clumps. It is short and read for every trait, so pandas' parser is too slow."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from traitwise.io.output import MISSING, TEXT_COLUMNS
from traitwise.io.results import LEADING_COLUMNS

COLUMNS = (*LEADING_COLUMNS, "start", "end", "n_variants", "n_significant", "members")
_TEXT = {*TEXT_COLUMNS, "p_value"}


def place_label(variants: Mapping[str, Any], row: int) -> str:
    """chromosome:position:REF:ALT, which names a member whose ID doesn't tell it apart."""
    names = ("chromosome", "base_pair_location", "other_allele", "effect_allele")
    return ":".join(str(variants[name][row]) for name in names)


def read_clumps(path: Path) -> list[dict[str, Any]]:
    """A row per clump, with NaN for what is missing. `p_value` stays text: it may underflow."""
    csv.field_size_limit(2**31 - 1)  # a clump may have thousands of members
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [{name: _value(name, cell) for name, cell in row.items()} for row in rows]


def _value(name: str, cell: str) -> str | float:
    if cell == MISSING:
        return float("nan")
    return cell if name in _TEXT else int(cell) if cell.isdecimal() else float(cell)
