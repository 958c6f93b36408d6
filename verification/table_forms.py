"""Random tables, each written in a random form, for comparing what is read with what was meant."""

import gzip

import numpy as np
import pandas as pd
import zstandard

_WORDS = ["Köln", "Bad Ems", "a,b", "x;y", 'the "Mull"', 'tall"', "o|p", "#4", "east"]
_NAMES = ["3063", "f.3063.0.0", "3063-0.0", "FEV1/FVC", "Größe (cm)", "NO", "a, b", "x;y", "p"]
_ID_SHAPES = ["{:05}", "{}e5", "NA{}", "{}.0", "GTEX-{}", "{}"]
_PREAMBLES = ["", "\n", "# comment\n", "##a=b\n#c\n", "Study\n\n", "Export of 3 May, by site\n"]


def _pick(rng, options):
    return options[rng.integers(len(options))]


def random_table(rng: np.random.Generator) -> pd.DataFrame:
    """IID, then columns of numbers or words; NaN where a value is missing."""
    n = int(rng.integers(1, 40))
    shape = _pick(rng, _ID_SHAPES)
    columns = {"IID": [shape.format(i + 1) for i in rng.permutation(n)]}
    for name in rng.choice(_NAMES, rng.integers(1, 5), replace=False).tolist():
        if rng.random() < 0.3:
            values = pd.Series(rng.choice(_WORDS, n), dtype=str)
        else:
            values = pd.Series(rng.normal(size=n) * 10.0 ** rng.integers(-12, 9))
        columns[name] = values.mask((rng.random(n) < 0.2) & (np.arange(n) > 0))
    return pd.DataFrame(columns)


def random_form(table: pd.DataFrame, rng: np.random.Generator) -> bytes:
    separator = _pick(rng, ["\t", ",", ";", " ", "   "])
    spaced = separator[0] == " "
    missing = _pick(rng, ["NA", "NaN", "nan", "N/A", "#N/A", "."] + [""] * (not spaced))
    decimal = "," if separator == ";" and rng.random() < 0.5 else "."
    always_quote = rng.random() < 0.2

    def cell(value) -> str:
        if not isinstance(value, str):
            return missing if np.isnan(value) else repr(float(value)).replace(".", decimal)
        if always_quote or '"' in value or separator[0] in value:
            return '"' + value.replace('"', '""') + '"'
        return value

    order = rng.permutation(table.shape[1]) if rng.random() < 0.3 else slice(None)
    shown = table.iloc[:, order]
    tail = separator * int(rng.choice([0, 0, 1, 2]))
    lines = []
    for row in [shown.columns, *shown.itertuples(index=False)]:
        lines.append(separator.join(map(cell, row)) + tail)
        if rng.random() < 0.03:
            lines.append(_pick(rng, ["", "  ", separator * (len(row) - 1)]))
    text = _pick(rng, _PREAMBLES) + "\n".join(lines) + _pick(rng, ["\n", "", "\n\n"])
    text = text.replace("\n", _pick(rng, ["\n", "\r\n", "\r"]))
    content = text.encode(_pick(rng, ["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return _pick(rng, [bytes, bytes, lambda b: gzip.compress(b, mtime=0), zstandard.compress])(
        content
    )


_SPLINTERS = [
    *(bytes([byte]) for byte in b"\t\n\r ,;\"'#.-:0/|[]{}&*!<\0\xff\xc3"),
    *(b"NA", b"-9", b"inf", b"1e999", b"1e-9999", b"9" * 25, b"\xef\xbb\xbf", b"\n\n", b"null"),
    *(b"\xff\xff\xff\x7f", b"\0\0\0\0", "²٣".encode()),
]


def damage(content: bytes, rng: np.random.Generator) -> bytes:
    """A few random cuts, copies, insertions and changed bytes, most of them near the start."""
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        start = int(len(data) * rng.random() ** 1.5)
        end = start + int(rng.geometric(0.3))
        lines = bytes(data).split(b"\n")
        line = int(rng.integers(len(lines)))
        match rng.integers(8):
            case 0:
                del data[start:end]
            case 1:
                del data[start:]
            case 2:
                data[start:start] = _pick(rng, _SPLINTERS)
            case 3:
                data[start:end] = _pick(rng, _SPLINTERS)
            case 4:
                data[start : start + 1] = rng.bytes(1)
            case 5:
                data[:] = b"\n".join(lines[:line] + lines[line + 1 :])
            case 6:
                data[:] = b"\n".join(lines[: line + 1] + lines[line:])
            case 7:
                cells = lines[line].split(b"\t")
                cells[rng.integers(len(cells))] = _pick(rng, [b"", *_SPLINTERS])
                data[:] = b"\n".join([*lines[:line], b"\t".join(cells), *lines[line + 1 :]])
    return bytes(data)
