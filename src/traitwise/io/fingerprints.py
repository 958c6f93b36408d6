"""Tell whether the content of a user's file has changed, whatever its dates say.

A file is read only when its size, its inode or one of its two times has moved. The second of those,
the change time, is set by the system at every write or rename, and no copying tool can keep it.
"""

import hashlib
import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from traitwise.errors import InputError
from traitwise.io.output import write_text

Content = TypeVar("Content")
VERSION = 1
LARGE_BYTES = 50_000_000
"""A file of this size is first read by the job that needs it, so that a run starts at once."""
_BLOCK_BYTES = 1 << 20
_log = logging.getLogger("traitwise")


@dataclass(frozen=True)
class Fingerprint:
    status: list[int]
    digest: str | None
    """Of the whole content. None for a large file that no job has read yet."""
    identity: str
    """Stays the same for as long as the content does."""


def status(path: str | Path) -> list[int]:
    """Size, modification time, change time and inode, after following any links."""
    found = os.stat(path)
    return [found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino]


def read_once(read: Callable[[Path], Content]) -> Callable[[Path], Content]:
    """For a file that each of a job's traits needs. Callers must not change what they get."""
    remembered = lru_cache(1)(lambda path, *_: read(path))
    return lambda path: remembered(path, *status(path))


class Fingerprints:
    """What a results folder remembers of the users' files, a record to a file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def identify(self, path: str) -> str:
        """Bring a file's record up to date, and return the identity of its content."""
        known, now = self._read(path), _settled_status(path)
        if known and known.status == now:
            return known.identity
        large = now[0] >= LARGE_BYTES
        comparable = known is not None and known.digest is not None and known.status[0] == now[0]
        if large and comparable:
            _log.warning("%s was touched or replaced. Reading it to see if it has changed.", path)
        digest = _digest(path) if comparable or not large else None
        same = known is not None and digest is not None and digest == known.digest
        identity = known.identity if known and same else digest or repr(now)
        self._write(path, Fingerprint(now, digest, identity))
        return identity

    def recorded(self, path: str) -> str:
        """The identity that the start of the run found."""
        known = self._read(path)
        return known.identity if known else ""

    @contextmanager
    def confirming(self, identities: Mapping[str, str]) -> Iterator[None]:
        """`confirm` each file after the block. A large one gets its first reading meanwhile."""

        def read() -> None:
            for path, identity in identities.items():
                with suppress(InputError, OSError):  # it is raised again below
                    self.confirm(path, identity)

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        yield
        reader.join()
        for path, identity in identities.items():
            self.confirm(path, identity)

    def confirm(self, path: str, identity: str) -> None:
        """Raise unless the file still has the content that the run began with."""
        known = self._read(path)
        if known and known.identity == identity:
            if known.digest is None:
                known = replace(known, digest=_digest(path))
                # A cluster's nodes may number the inodes differently.
                if status(path)[:3] == known.status[:3]:
                    return self._write(path, known)
            elif status(path)[:3] == known.status[:3] or _digest(path) == known.digest:
                return None
        raise InputError(
            f"{path}: changed during the run. Run again, and what depends on it will be redone."
        )

    def _record(self, path: str) -> Path:
        return self.folder / f"{hashlib.sha256(os.fsencode(path)).hexdigest()[:24]}.json"

    def _read(self, path: str) -> Fingerprint | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads(self._record(path).read_text(encoding="utf-8"))
            if saved["version"] == VERSION:
                return Fingerprint(**saved["fingerprint"])
        return None

    def _write(self, path: str, found: Fingerprint) -> None:
        saved = {"version": VERSION, "file": path, "fingerprint": asdict(found)}
        write_text(json.dumps(saved), self._record(path))


def _settled_status(path: str) -> list[int]:
    """Wait until the file system's clock has ticked, or a further write could go unseen."""
    changed = os.stat(path).st_ctime_ns
    tick = 0.02 if changed % 10**9 else 2
    time.sleep(min(tick, max(0, changed / 1e9 + tick - time.time())))
    return status(path)


def _digest(path: str) -> str:
    """SHA-256. For a large file it is taken of each block's CRC-32, which is far faster."""
    with open(path, "rb") as handle:
        if os.fstat(handle.fileno()).st_size < LARGE_BYTES:
            return hashlib.file_digest(handle, "sha256").hexdigest()
        import deflate

        digest, block = hashlib.sha256(), memoryview(bytearray(_BLOCK_BYTES))
        while size := handle.readinto(block):
            digest.update(deflate.crc32(block[:size]).to_bytes(4))
        return digest.hexdigest()
