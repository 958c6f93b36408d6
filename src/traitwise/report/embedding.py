"""Figures as data URIs, shrunk only as far as the page's size limit demands."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

# Dots per inch and colours, best first. None keeps the file as it is.
_QUALITIES = (None, (200, 128), (150, 64), (120, 32), (100, 16))
_SAMPLE = 12


@dataclass(frozen=True)
class Embedded:
    """An image's size in inches, and its URI: empty if it no longer fitted on the page."""

    width: float
    height: float
    uri: str


def embed_figures(paths: Sequence[Path], budget: int) -> dict[Path, Embedded]:
    """Encode PNG files so that their URIs total at most `budget` bytes, earlier files first."""
    quality = _best_quality(paths, budget)
    embedded = {}
    for path in paths:
        uri = _uri(path, quality) if budget > 0 else ""
        budget -= len(uri)
        with Image.open(path) as image:
            width, height = (pixels / _dpi(image) for pixels in image.size)
        embedded[path] = Embedded(width, height, uri if budget >= 0 else "")
    return embedded


def _best_quality(paths: Sequence[Path], budget: int) -> tuple[int, int] | None:
    sizes = {path: path.stat().st_size for path in paths}
    total = sum(sizes[path] for path in paths)
    if total * 4 / 3 + 30 * len(paths) <= budget:
        return None
    sample = sorted(paths, key=sizes.__getitem__)[:: max(1, len(paths) // _SAMPLE)]
    for quality in _QUALITIES[1:-1]:
        ratio = sum(len(_uri(path, quality)) for path in sample) / sum(sizes[p] for p in sample)
        if 1.15 * ratio * total <= budget:
            return quality
    return _QUALITIES[-1]


def _dpi(image: Image.Image) -> float:
    return float(image.info.get("dpi", (300,))[0])


def _uri(path: Path, quality: tuple[int, int] | None) -> str:
    content = path.read_bytes()
    if quality is not None:
        dpi, colours = quality
        with Image.open(path) as image:
            scale = min(dpi / _dpi(image), 1)
            size = (round(image.width * scale), round(image.height * scale))
            small = image.convert("RGB").resize(size, Image.Resampling.HAMMING)
        buffer = io.BytesIO()
        small.quantize(colours, Image.Quantize.FASTOCTREE).save(buffer, format="png")
        content = buffer.getvalue()
    return "data:image/png;base64," + base64.b64encode(content).decode()
