"""Files of our own: each appears whole or not at all, and stored state carries a version."""

import gzip
import os
import pickle
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from traitwise.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MISSING = "#NA"
STATE_VERSION = 2
_PICKLED = b"traitwise-state %d\n" % STATE_VERSION
_PARTIAL = ".partial-"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `path` only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The process id keeps a killed run's surviving job apart from its replacement.
    partial = path.with_name(f"{_PARTIAL}{os.getpid()}.{path.name}")
    _remove(partial)
    try:
        yield partial
        if path.is_dir():
            shutil.rmtree(path)
        os.replace(partial, path)
    finally:
        _remove(partial)


def remove_partial_files(folder: Path) -> None:
    """Sweep up what killed jobs left."""
    for path in list(folder.rglob(f"{_PARTIAL}*")):
        _remove(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def update_text(text: str, path: Path) -> None:
    """Write only if the text is new, so that the file's date says when it last changed."""
    with suppress(OSError, ValueError):
        if path.read_text(encoding="utf-8") == text:
            return
    write_text(text, path)


def write_tsv(frame: "pd.DataFrame", path: Path, *, missing: str = MISSING) -> None:
    """Write a table without its index, gzipped if `path` ends in .gz.

    For a million rows or more, `io.bgzf.write_table` is far faster.
    """
    frame = frame.copy(deep=False)
    for place, (_, column) in enumerate(frame.items()):
        if column.dtype == "float64":  # pandas takes five times as long to do the same
            frame.isetitem(place, [missing if x != x else f"{x:.8g}" for x in column.tolist()])
    text = frame.to_csv(sep="\t", index=False, na_rep=missing, float_format="%.8g").encode()
    with atomic(path) as partial:
        partial.write_bytes(gzip.compress(text, 4, mtime=0) if path.suffix == ".gz" else text)


TEXT_COLUMNS = (
    *("FID", "IID", "IID1", "IID2", "chromosome", "effect_allele", "other_allele"),
    *("marker_id", "members", "note", "reason", "analysis", "trait", "test"),
)


def read_tsv(
    path: Path, columns: list[str] | None = None, *, text: tuple[str, ...] = ()
) -> "pd.DataFrame":
    """Read what `write_tsv` wrote. `TEXT_COLUMNS` and `text` stay text, and "" stays ""."""
    import pandas as pd

    return pd.read_csv(
        path,
        sep="\t",
        usecols=columns,
        dtype=dict.fromkeys((*TEXT_COLUMNS, *text), str),
        na_values=[MISSING],
        keep_default_na=False,
    )


def require_version(path: Path, found: object, expected: object) -> None:
    """A run rebuilds what another version wrote, so this stops only one that an update overtook."""
    if found != expected:
        raise InputError(f"{path}: another version of traitwise wrote it. Run again to rebuild it.")


def save_state(state: object, path: Path) -> None:
    """Store plain data for a later job, as NPZ. Anything else is a TypeError."""
    from traitwise.io.records import write_record

    with atomic(path) as partial, partial.open("wb") as handle:
        write_record(state, handle, STATE_VERSION)


def cache_model(model: object, path: Path) -> None:
    """Pickle what is quick to build again, as it is whenever its code changes."""
    with atomic(path) as partial, partial.open("wb") as handle:
        handle.write(_PICKLED)
        pickle.dump(model, handle, protocol=5)


def load_state(path: Path, wanted: Callable[[Any], bool] = lambda key: True) -> Any:
    """State or a model. Of the dicts in state, only the entries with `wanted` keys are read."""
    from traitwise.io.records import decoded, open_record

    with path.open("rb") as handle:
        if (start := handle.read(len(_PICKLED))) == _PICKLED:
            return pickle.load(handle)
    require_version(path, start[:2], b"PK")
    record = open_record(path)
    require_version(path, record.version, STATE_VERSION)
    return decoded(record, wanted)
