"""From a figure's drawing commands to a PNG, quickly enough for thousands of figures."""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from isal import isal_zlib
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont
from PIL import Image, ImageDraw, ImageFont

DPI = 300
_PALETTE, _MOST_SHADES = 256, 4096
_UNSEEN = 12
"""The most that a palette may move a colour's red, green or blue, of 255."""


class Raster(RendererAgg):
    """Draws each label once, and pastes it from then on: the figures of all traits share most."""

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, *rest: Any, **more: Any
    ) -> None:
        if angle not in (0, 90) or gc.get_alpha() != 1:
            return super().draw_text(gc, x, y, s, prop, angle, *rest, **more)
        font = _font(prop.get_size_in_points(), prop.get_style(), prop.get_weight())
        image, left, below = _word(s, font, angle == 90, gc.get_rgb())
        return self.draw_image(gc, round(x) - left, self.height - round(y) - below, image)

    def blank(self) -> None:
        np.asarray(self.buffer_rgba()).fill(255)

    def png(self) -> bytes:
        return encode_png(np.asarray(self.buffer_rgba()))


@lru_cache(8)
def renderer_for(width: int, height: int) -> Raster:
    """Reused, because matplotlib remembers the sizes of texts by renderer."""
    return Raster(width, height, DPI)


@lru_cache(4096)
def text_width(text: str, size: float, style: str = "normal") -> float:
    """In points."""
    return _font(size, style, "normal").getlength(text) * 72 / DPI


@lru_cache
def _font(size: float, style: Any, weight: Any) -> ImageFont.FreeTypeFont:
    """Matplotlib's font, through Pillow, which sets a word in a tenth of the time."""
    path = str(findfont(FontProperties(style=style, weight=weight)))
    return ImageFont.truetype(path, round(size * DPI / 72))


@lru_cache(512)
def _word(
    text: str, font: ImageFont.FreeTypeFont, upwards: bool, colour: Any
) -> tuple[np.ndarray, int, int]:
    """An image, bottom row first, and how far it reaches left of and below the text's origin."""
    left, top, right, bottom = map(int, font.getbbox(text, anchor="ls"))
    ink = Image.new("L", (right - left + 1, bottom - top + 1))
    ImageDraw.Draw(ink).text((-left, -top), text, 255, font, "ls")
    image = np.empty((ink.height, ink.width, 4), np.uint8)
    image[..., :3], image[..., 3] = np.rint(255 * np.array(colour[:3])), np.asarray(ink)
    if upwards:
        return np.rot90(image)[::-1].copy(), -top, -left
    return image[::-1].copy(), -left, bottom + 1


def encode_png(pixels: np.ndarray) -> bytes:
    """An opaque image of uint8[rows, columns, RGBA]. A palette leaves a third of the bytes."""
    height, width, _ = pixels.shape
    if indexed := _with_palette(pixels):
        rows, kind, palette = indexed[0], 3, [b"PLTE" + indexed[1].tobytes()]
    else:
        rows, kind, palette = np.zeros((height, 1 + 3 * width), np.uint8), 2, []
        for channel in range(3):
            rows[:, 1 + channel :: 3] = pixels[:, :, channel]
    per_metre = round(DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, kind, 0, 0, 0),
        *palette,
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + isal_zlib.compress(rows.data, 2),
        b"IEND",
    )
    framed = ((len(c) - 4).to_bytes(4) + c + isal_zlib.crc32(c).to_bytes(4) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _with_palette(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows, each after a zero for "unfiltered", and their colours; None if that would show.

    A figure is long runs of a few colours. The shades at their edges are the ones to be merged.
    """
    height, width, _ = pixels.shape
    flat = pixels.view(np.uint32).ravel()
    opens = np.empty(len(flat), bool)
    np.not_equal(flat[1:], flat[:-1], out=opens[1:])
    opens[::width] = True
    starts = np.flatnonzero(opens)
    shades = np.sort(values := flat[starts])
    shades = shades[np.r_[True, shades[1:] != shades[:-1]]]  # `unique` takes five times as long
    if len(shades) > _MOST_SHADES:
        return None
    shade, lengths = np.searchsorted(shades, values), np.diff(starts, append=len(flat))
    colours = shades.view(np.uint8).reshape(-1, 4)[:, :3]
    kept, nearest = _representatives(colours, np.bincount(shade, lengths))
    if np.abs(colours[kept][nearest].astype(int) - colours).max() > _UNSEEN:
        return None
    firsts = np.flatnonzero(starts % width == 0)
    runs = np.insert(nearest.astype(np.uint8)[shade], firsts, 0), np.insert(lengths, firsts, 1)
    return np.repeat(*runs).reshape(height, width + 1), colours[kept]


def _representatives(colours: np.ndarray, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put colours in the finest grid that leaves few enough: each cube's commonest stands for it.

    Returns the indices of those, and for each colour which of them it gets.
    """
    order = np.argsort(-areas, kind="stable")
    for side in (1, 3, 4, 6, 8, 10, _UNSEEN + 1, 64):
        cubes = (colours[order] // side) @ np.array([1 << 16, 1 << 8, 1])
        _, first, cube = np.unique(cubes, return_index=True, return_inverse=True)
        if len(first) <= _PALETTE:
            break
    return order[first], cube[np.argsort(order)]
