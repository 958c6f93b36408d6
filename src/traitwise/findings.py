"""What a step tells the report. It never holds participant IDs."""

import base64
import json
import os
from array import array
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from traitwise.io.output import require_version, update_text

FINDINGS_VERSION = 1
Place = TypeVar("Place")


@dataclass
class Exhibit:
    """A TSV table or a PNG figure that the report shows."""

    title: str
    path: Path
    caption: str = ""


@dataclass
class Findings:
    facts: dict[str, str] = field(default_factory=dict)
    """Label to value, both ready to print."""
    warnings: list[str] = field(default_factory=list)
    tables: list[Exhibit] = field(default_factory=list)
    figures: list[Exhibit] = field(default_factory=list)
    methods: str = ""
    """Sentences for a paper's methods section, citing as (McCaw et al. 2020)."""
    citations: list[str] = field(default_factory=list)
    """The full references of what `methods` cites."""
    data: dict[str, Any] = field(default_factory=dict)
    """JSON values for later steps; not shown."""

    def write(self, path: Path) -> None:
        # Relative paths let a results folder be moved.
        text = json.dumps(
            {"version": FINDINGS_VERSION, **asdict(self)},
            default=lambda value: _to_json(value, path.parent),
            indent=1,
        )
        update_text(text, path)

    @classmethod
    def read(cls, path: Path) -> "Findings":
        content = json.loads(path.read_text(encoding="utf-8"))
        require_version(path, content.pop("version", None), FINDINGS_VERSION)
        for kind in ("tables", "figures"):
            content[kind] = [
                Exhibit(e["title"], Path(os.path.normpath(path.parent / e["path"])), e["caption"])
                for e in content[kind]
            ]
        return cls(**content)


def warning_places(sections: Iterable[tuple[Place, Iterable[str]]]) -> dict[str, list[Place]]:
    """Each distinct warning, with the sections that gave it."""
    places: dict[str, list[Place]] = {}
    for place, warnings in sections:
        for warning in dict.fromkeys(warnings):
            places.setdefault(warning, []).append(place)
    return places


def packed(values: Iterable[float]) -> str:
    """Numbers to draw, as text that is far shorter and quicker to parse than a JSON list."""
    return base64.b64encode(array("f", values)).decode()


def unpacked(text: str) -> list[float]:
    return array("f", base64.b64decode(text)).tolist()


def _to_json(value: Any, folder: Path) -> Any:
    return os.path.relpath(value, folder) if isinstance(value, Path) else value.tolist()
