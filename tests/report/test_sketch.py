"""Sketches against matplotlib, which draws the same calls, and their PNG files."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_dilation

from traitwise.report import style
from traitwise.report.raster import encode_png
from traitwise.report.scatter import draw_scatter


def both_kinds():
    sketch, (panel,) = style.fixed_figure(3, 3, left=0.6)
    figure = style.blank_figure(3, 3)
    return (sketch, panel), (figure, figure.add_axes((0.2, 0.15, 0.76, 0.75)))


@pytest.mark.parametrize(
    ("low", "high"), [(0, 1), (-3.3, 41), (0.0012, 0.0013), (-2e-7, 5e-7), (1e5, 9e7), (990, 1004)]
)
def test_limits_and_ticks_are_those_of_matplotlib(low, high):
    (_, panel), (figure, axes) = both_kinds()
    for each in (panel, axes):
        each.plot([low, np.nan, high], [high, np.nan, low])
    figure.draw_without_rendering()
    for ruler, axis in ((panel.xaxis, axes.xaxis), (panel.yaxis, axes.yaxis)):
        assert ruler.limits() == pytest.approx(axis.get_view_interval())
        values, labels, title = ruler.ticks()
        shown = [
            (tick.get_loc(), tick.label1.get_text())
            for tick in axis.get_major_ticks()
            if ruler.limits()[0] <= tick.get_loc() <= ruler.limits()[1]
        ]
        assert values == pytest.approx([value for value, _ in shown])
        assert labels == [label for _, label in shown]
        assert title.strip(" (×)") == axis.get_offset_text().get_text()


def test_a_sketch_looks_as_matplotlib_draws_it(tmp_path):
    x, y = np.random.default_rng(1).normal(size=(2, 60))
    inks = []
    for number, (figure, axes) in enumerate(both_kinds()):
        draw_scatter(axes, x, y, x_label="One", y_label="Other", title="Title", highlight=x > 1)
        style.save_figure(figure, tmp_path / f"{number}.png")
        inks.append(np.asarray(Image.open(tmp_path / f"{number}.png").convert("L")) < 200)
    for ink, other in (inks, inks[::-1]):
        assert ink.sum() > 10_000
        assert not (ink & ~binary_dilation(other, iterations=6)).any()  # 1.5 points


def test_a_pdf_holds_a_large_cloud_as_an_image(tmp_path):
    for count in (100, 5000):
        sketch, (panel,) = style.fixed_figure(3, 3)
        style.dots(panel, *np.random.default_rng(1).normal(size=(2, count)), style.BLUE)
        style.save_figure(sketch, tmp_path / "a.png", pdf=True)
        assert (b"/Subtype /Image" in (tmp_path / "a.pdf").read_bytes()) == (count > 2000)


@pytest.mark.parametrize(
    ("shades", "mode", "error"), [(200, "P", 0), (700, "P", 12), (0, "RGB", 0)]
)
def test_a_png_has_a_palette_only_if_that_cannot_be_seen(shades, mode, error):
    rng = np.random.default_rng(2)
    pixels = rng.integers(256, size=(40, 50, 4), dtype=np.uint8)
    if shades:
        blends = (
            255 - np.arange(shades)[:, None] % 250 * rng.random((3, 4))[np.arange(shades) // 250]
        )
        pixels = blends.astype(np.uint8)[rng.integers(shades, size=(40, 50))]
    pixels[:9], pixels[..., 3] = 255, 255
    image = Image.open(io.BytesIO(encode_png(pixels)))
    found = np.asarray(image.convert("RGBA")).astype(int)
    assert image.mode == mode and np.abs(found - pixels).max() <= error
    assert (found[:9] == 255).all()
