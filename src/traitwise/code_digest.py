"""Digests of traitwise's own source, since an update need not change the version number."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^\s*(?:from|import) traitwise((?:\.\w+)*)(?: import (\([^)]*|.*))?", re.M)


@cache
def code_digest(module: str) -> str:
    """Of a module, such as `steps.scan`, and of all that it imports from the package."""
    reached: set[Path] = set()
    waiting = _files(module)
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += _used(path)
    return _combined(reached)


@cache
def package_digest() -> str:
    """Of every module."""
    return _combined(path for path in _ROOT.rglob("*.py") if _ROOT / "bundle" not in path.parents)


def _combined(paths: Iterable[Path]) -> str:
    return hashlib.sha256("".join(sorted(map(_digest, paths))).encode()).hexdigest()


@cache
def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def _used(path: Path) -> list[Path]:
    """The files that one imports or takes its templates from."""
    text = path.read_text(encoding="utf-8")
    used = list(path.parent.glob("templates/*")) if "templates" in text else []
    for module, names in _IMPORT.findall(text):
        for name in ["", *re.findall(r"\w+", names)]:
            used += _files(f"{module}.{name}")
    return used


def _files(module: str) -> list[Path]:
    stem = _ROOT.joinpath(*module.split("."))
    return [path for path in (Path(f"{stem}.py"), stem / "__init__.py") if path.is_file()]
