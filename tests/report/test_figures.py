"""What the figures draw, read back from their artists."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from PIL import Image
from scipy.stats import beta

from tests.support import assert_close
from traitwise.report import qq, style
from traitwise.report.axes import SignificanceAxis
from traitwise.report.manhattan import Track, manhattan, mirrored_manhattan
from traitwise.report.regional import regional_plot
from traitwise.report.scatter import draw_scatter
from traitwise.report.thinning import NOTABLE
from traitwise.report.venn import venn

HOSTILE = r"<b>x</b> & 'y'/$(z) \nonsense$"


def null_scan(n, chromosomes=("1", "2", "10", "X")):
    values = -np.log10(np.random.default_rng(2).random(n))
    return np.repeat(chromosomes, n // len(chromosomes)), np.arange(1, n + 1) * 100, values


def points(axes):
    clouds = [s for s in axes.series if s.look.marker and s.look.markerfacecolor != "none"]
    return np.concatenate([np.c_[series.x, series.y] for series in clouds])


def test_thinning_drops_no_notable_point():
    chromosome, position, values = null_scan(1_000_000)
    values[5000:9000], values[7] = np.linspace(NOTABLE, 9, 4000), np.nan
    notable = np.sort(values[values >= NOTABLE])
    for figure in (manhattan(Track("t", chromosome, position, values)), qq.qq_plot(values)):
        heights = points(figure.axes[0])[:, 1]
        assert len(heights) < 100_000
        assert_close(np.sort(heights[heights >= NOTABLE]), notable)


@pytest.mark.parametrize("peak", [41, 300, 2000, np.inf])
def test_an_extreme_hit_leaves_the_threshold_readable(peak):
    chromosome, position, values = null_scan(4000)
    values[[10, 3000]] = peak, 8
    (axes,) = manhattan(Track("t", chromosome, position, values, {10: "top", 3000: "next"})).axes
    assert {text.text for text in axes.texts} == {"top", "next"}
    heights = np.sort(points(axes)[:, 1]) / axes.get_ylim()[1]
    assert 0.18 < heights[-2] <= heights[-1] < 1
    assert axes.xaxis.ticks()[1] == ["1", "2", "10", "X"]


@pytest.mark.parametrize("peak", [7.3, 39, 41, 300, 1e5])
def test_ticks_stand_where_their_values_are_drawn(peak):
    scale, (_, axes) = SignificanceAxis(peak), style.new_figure()
    scale.apply(axes)
    values = np.array([float(label.get_text()) for label in axes.get_yticklabels()])
    assert_close(axes.get_yticks()[values <= peak], scale.height(values[values <= peak]))
    assert (np.diff(scale.height(np.linspace(0, peak, 99))) > 0).all()
    assert ("log scale" in axes.get_ylabel()) == (peak > 40)


def test_mirrored_halves_share_positions_and_scale():
    top = Track("a", ["1", "2"], [50, 70], [3.0, 9.0])
    bottom = Track("b", ["2", "3"], [70, 10], [9.0, 1.0])
    drawn = {y: x for x, y in points(mirrored_manhattan(top, bottom).axes[0])}
    assert drawn[3] < drawn[9] == drawn[-9] < drawn[-1]


def test_one_chromosome_is_drawn_in_megabases():
    (axes,) = manhattan(Track("t", *null_scan(400, ["22"]))).axes
    assert axes.xaxis.title == "Position on chromosome 22 (Mb)"
    assert points(axes)[:, 0].max() == 40_000


def test_the_band_holds_uniform_order_statistics():
    expected, low, high = qq.confidence_band(5000)
    ranks = np.rint(5001 * 10**-expected)
    assert_close(10**-low, beta.ppf(0.975, ranks, 5001 - ranks), rtol=1e-9)
    assert_close(10**-high, beta.ppf(0.025, ranks, 5001 - ranks), rtol=1e-9)


def test_a_histogram_of_null_p_values_follows_the_diagonal():
    counts, edges = np.histogram(null_scan(400_000)[2], np.arange(0, 10, 0.01))
    expected, observed = qq.histogram_curve(edges, counts)
    assert_close(observed[expected < 2], expected[expected < 2], atol=0.03)


def test_each_venn_count_stands_in_its_own_region():
    sets = {
        "a": set(range(40)),
        "b": set(range(30, 60)),
        "c": {0, 1, 31, 32, 33, 50, *range(90, 97)},
    }
    for names in ("ab", "abc"):
        (axes,) = venn({name: sets[name] for name in names}).axes
        counts = [text for text in axes.texts if text.text.isdecimal()]
        circles = [series for series in axes.series if series.look.fill]
        assert len(counts) == 2 ** len(names) - 1
        for text in counts:
            members = set(range(100))
            for name, circle in zip(names, circles, strict=True):
                inside = Path(np.c_[circle.x, circle.y]).contains_point((text.x, text.y))
                members = members & sets[name] if inside else members - sets[name]
            assert int(text.text) == len(members)


def test_four_sets_make_an_upset_plot():
    bars, matrix = venn({"a": {1, 2, 3, 4}, "b": {1, 2, 3}, "c": {4}, "d": set()}).axes
    assert [bar.y.max() for bar in bars.series] == [3, 1]
    assert [list(s.y) for s in matrix.series if s.look.linestyle == "-"] == [[0, 1], [0, 2]]


def test_regional_colours_follow_ld():
    region = pd.DataFrame({"base_pair_location": [1, 2, 3], "r2": [0.1, 1, 0.5], "chromosome": "1"})
    region["neg_log_10_p_value"] = [1.0, 9, 4]
    (axes,) = regional_plot(region, 1, span=(0, 4), title="t", threshold=5e-8).axes
    drawn = {series.label: list(series.x) for series in axes.series}
    assert [drawn[key] for key in ("< 0.2", "0.4–0.6", "≥ 0.8", "Lead")] == [[1], [3], [2], [2]]


def test_nothing_to_draw_still_gives_a_figure(tmp_path):
    untested = np.full(3, np.nan)
    scatter, (axes,) = style.fixed_figure(style.HALF_WIDTH, 3.3, left=0.7, right=0.2)
    draw_scatter(axes, untested, untested, x_label="x", y_label="y")
    for figure in (
        manhattan(Track("t", ["1"] * 3, [1, 2, 3], untested)),
        manhattan(Track("t", [], [], [])),
        qq.qq_plot(untested),
        scatter,
    ):
        style.save_figure(figure, tmp_path / "empty.png")
        assert figure.axes[0].texts[0].text.startswith("No")


def test_files_are_reproducible_and_dollars_are_not_mathematics(tmp_path):
    for name in "ab":
        figure = manhattan(Track(HOSTILE, *null_scan(400), {3: HOSTILE}))
        style.save_figure(figure, tmp_path / f"{name}.png", pdf=True)
    for suffix in ("png", "pdf"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == 2160 and round(image.info["dpi"][0]) == 300
