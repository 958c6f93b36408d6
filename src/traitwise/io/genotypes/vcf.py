"""The header of a VCF or BCF file, an estimate of its length, and signs of truncation."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any

from traitwise.errors import InputError
from traitwise.io.genotypes.sources import Header, damaged

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_FORMAT_LINE = re.compile(r"^##FORMAT=<(?:.*?,)?ID=(GT|DS|GP)[,>]", re.MULTILINE)
_WHOLE_CALL = re.compile(rb"[0-9.]+[/|][0-9.]+")
_FIXED_COLUMNS = 9
_PROBE_BYTES = 8 << 20


@dataclass(frozen=True)
class VcfHeader:
    names: list[str]
    fields: set[str]
    """Which of GT, DS and GP it declares."""


def parse_header(path: Path) -> VcfHeader:
    with _opened(path) as (_, stream):
        return _read_header(stream, path)[0]


def read_header(path: Path, field: str) -> Header:
    """The variant count is exact for a short file, and otherwise extrapolated from its start."""
    with _opened(path) as (raw, stream):
        header, binary = _read_header(stream, path)
        start, probe = raw.tell(), stream.read(_PROBE_BYTES)
        used, size = raw.tell() - start, path.stat().st_size
        _check_ending(path, raw, len(header.names), plain_text=stream is raw and not binary)
    if field in ("DS", "GP") and field not in header.fields:
        raise InputError(f"{path}: its header declares no {field} field. Change genotypes.field.")
    count = _count_binary(probe) if binary else len(probe.splitlines())
    if len(probe) == _PROBE_BYTES:
        count = round(max(count, 1) * max(1, (size - start) / max(used, 1)))
    return Header(count, dosages=field != "GT" and bool(header.fields - {"GT"}))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BufferedReader, Any]]:
    with path.open("rb") as raw:
        try:
            yield raw, gzip.open(raw) if raw.peek(2).startswith(_BGZF_END[:2]) else raw  # noqa: SIM115
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise damaged(path, "it can't be decompressed") from error


def _read_header(stream: Any, path: Path) -> tuple[VcfHeader, bool]:
    start = stream.read(5)
    binary = start.startswith(b"BCF\x02")
    if binary:
        text = stream.read(min(int.from_bytes(stream.read(4), "little"), 1 << 30)).rstrip(b"\0")
    elif start == b"##fil":
        lines = [start + stream.readline()]
        while lines[-1].startswith(b"##"):
            lines.append(stream.readline())
        text = b"".join(lines)
    else:
        raise InputError(f"{path}: not VCF or BCF, which start with ##fileformat (genotypes.path).")
    header = text.decode("utf-8", "replace").rstrip("\r\n")
    columns = header.rpartition("\n")[2].split("\t")
    if columns[0] != "#CHROM":
        raise damaged(path, "its header has no tab-separated #CHROM line")
    return VcfHeader(columns[_FIXED_COLUMNS:], set(_FORMAT_LINE.findall(header))), binary


def _count_binary(data: bytes) -> int:
    count = at = 0
    while at + 8 <= len(data):
        shared, per_sample = data[at : at + 4], data[at + 4 : at + 8]
        at += 8 + int.from_bytes(shared, "little") + int.from_bytes(per_sample, "little")
        count += 1
    return count


def _check_ending(path: Path, raw: BufferedReader, n_samples: int, *, plain_text: bool) -> None:
    size = path.stat().st_size

    def tail(length: int) -> bytes:
        return os.pread(raw.fileno(), length, max(size - length, 0))

    start = os.pread(raw.fileno(), 14, 0)
    if start[:4] == _BGZF_END[:4] and start[12:] == b"BC" and tail(len(_BGZF_END)) != _BGZF_END:
        raise damaged(path, "it lacks bgzip's end-of-file marker")
    if plain_text and tail(1) != b"\n":
        # An editor may leave off the last newline, but a cut "0/1" would pass as a haploid "0".
        fields = tail(4096 + 256 * n_samples).rpartition(b"\n")[2].split(b"\t")
        if len(fields) != _FIXED_COLUMNS + n_samples or not _is_whole(fields[-1], fields[8]):
            raise damaged(path, "it ends in the middle of a line")


def _is_whole(call: bytes, keys: bytes) -> bool:
    values = call.split(b":")
    if len(values) != keys.count(b":") + 1 or not values[-1]:
        return False
    return len(values) > 1 or keys != b"GT" or _WHOLE_CALL.fullmatch(call) is not None
