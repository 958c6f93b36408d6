"""Split blocks of lines into cells: Arrow for regular blocks, a careful loop for the others."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.io.tables.layout import SPACES, Layout, name_key, split_line

# Line numbers, and one text array per wanted column.
Cells = tuple[NDArray[np.int64], list[pa.Array]]

_SEPARATOR_NAMES = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", SPACES: "spaces"}


def delimited_cells(
    path: Path, blocks: Iterable[bytes], layout: Layout, wanted: Sequence[int]
) -> Iterator[Cells]:
    line = 1
    for whole in blocks:
        block = whole
        if line <= layout.skipped_lines:
            *skipped, block = whole.split(b"\n", layout.skipped_lines - line + 1)
            line += len(skipped)
        if not block:
            continue
        n_lines = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        columns = _split_regular(block, int(n_lines), layout, wanted)
        if columns is None:
            yield _split_irregular(path, block, line, layout, wanted)
        else:
            yield np.arange(line, line + n_lines), columns
        line += int(n_lines)


def _single_spaced(block: bytes) -> bytes:
    if b"\t" in block:
        block = block.replace(b"\t", b" ")
    text = np.frombuffer(block, np.uint8)
    space = text == ord(" ")
    surplus = space.copy()
    surplus[1:] &= space[:-1] | (text[:-1] == ord("\n"))
    return text[~surplus].tobytes() if surplus.any() else block


def _split_regular(
    block: bytes, n_lines: int, layout: Layout, wanted: Sequence[int]
) -> list[pa.Array] | None:
    """The wanted columns if every line is one row of the right width, or else None."""
    spaced = layout.separator == SPACES
    if spaced:
        if b'"' in block and (b"  " in block or b"\t" in block):
            return None
        block = _single_spaced(block).replace(b" \n", b"\n")
    width = len(split_line(block[: block.index(b"\n")].decode(), layout.separator))
    if width < len(layout.names):
        return None
    surplus = range(len(layout.names), width)
    parsed = _parse(block, layout.separator, width, sorted({0, *wanted, *surplus}))
    if parsed is None or len(parsed[0]) != n_lines:
        return None
    if any(pc.any(pc.not_equal(parsed[i], "")).as_py() for i in surplus):
        return None
    if b'"' in block and pc.any(pc.starts_with(pa.chunked_array(parsed.values()), '"')).as_py():
        return None
    return None if _has_other_lines(parsed, layout) else [parsed[i] for i in wanted]


def _parse(block: bytes, separator: str, width: int, keep: list[int]) -> dict[int, pa.Array] | None:
    names = [str(i) for i in keep]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                column_names=[str(i) for i in range(width)],
                use_threads=False,
                block_size=len(block) + 1,
            ),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    # A call per column is slow for wide tables, and most blocks have nothing to trim.
    if not block.isascii() or any(c != separator and c.encode() in block for c in " \t\v\f"):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    return dict(zip(keep, columns, strict=True))


def _has_other_lines(parsed: dict[int, pa.Array], layout: Layout) -> bool:
    """Whether a line may be blank, a comment or the header again."""
    first = parsed[0]
    suspect = pc.starts_with(first, "#")
    if layout.has_header:
        suspect = pc.or_(suspect, pc.equal(first, layout.names[0]))
    if pc.any(suspect).as_py():
        return True
    blank = pc.equal(first, "")
    for column in parsed.values():
        if not pc.any(blank).as_py():
            return False
        blank = pc.and_(blank, pc.equal(column, ""))
    return bool(pc.any(blank).as_py())


def _split_irregular(
    path: Path, block: bytes, first_line: int, layout: Layout, wanted: Sequence[int]
) -> Cells:
    width = len(layout.names)
    numbers, rows = [], []
    for number, cells in _records(path, block, first_line, layout):
        if not any(cells) or _repeats_header(cells, layout):
            continue
        fits = len(cells) >= width and not any(cells[width:])
        if _is_remark(cells, fits):
            continue
        if not fits:
            raise _wrong_width(path, number, cells, layout)
        numbers.append(number)
        rows.append([cells[i] for i in wanted])
    columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(len(wanted))]
    return np.array(numbers, np.int64), columns


def _is_remark(cells: list[str], fits: bool) -> bool:
    first = cells[0]
    if not first.startswith("#") or first in ("#NA", "#N/A"):
        return False
    return not fits or first == "#" or first.startswith(("# ", "##")) or not any(cells[1:])


def _repeats_header(cells: list[str], layout: Layout) -> bool:
    names = layout.names
    return (
        layout.has_header
        and name_key(cells[0]) == name_key(names[0])
        and cells[1 : len(names)] == names[1:]
    )


def _records(
    path: Path, block: bytes, first_line: int, layout: Layout
) -> Iterator[tuple[int, list[str]]]:
    lines = enumerate(block.decode().split("\n")[:-1], first_line)
    for number, line in lines:
        if layout.separator == SPACES or '"' not in line or line.startswith("#"):
            yield number, split_line(line, layout.separator)
            continue
        reader = csv.reader(
            _continued(path, number, line, lines, layout),
            delimiter=layout.separator,
            skipinitialspace=True,
        )
        yield number, [cell.strip() for cell in next(reader)]


def _continued(
    path: Path, number: int, line: str, rest: Iterator[tuple[int, str]], layout: Layout
) -> Iterator[str]:
    """A line, then those that a quoted cell runs into. Two stray quotes must not swallow rows."""
    yield line + "\n"
    full_row = max(len(layout.names) - 1, 1)
    for _, following in rest:
        if line.count(layout.separator) >= full_row <= following.count(layout.separator):
            break
        yield following + "\n"
    raise InputError(f"{path}, line {number}: a quote is never closed. Close or remove it.")


def _wrong_width(path: Path, line: int, cells: list[str], layout: Layout) -> InputError:
    if len(cells) > len(layout.names):
        remedy = "Quote any cell that holds the separator, and give every column a name."
    else:
        remedy = "Write missing values as NA, and check that the file is complete."
    return InputError(
        f"{path}, line {line}: {len(cells)} cells where the table has {len(layout.names)} "
        f"columns, separated by {_SEPARATOR_NAMES[layout.separator]}. {remedy}"
    )
