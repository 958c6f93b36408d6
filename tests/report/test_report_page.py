"""The page's guards: its size, participant IDs, and how numbers read."""

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape
from PIL import Image

from traitwise.findings import Exhibit
from traitwise.report import page
from traitwise.report.cells import display_columns, keep_tiny_numbers, p_text
from traitwise.report.embedding import embed_figures
from traitwise.report.manhattan import Track, manhattan
from traitwise.report.page import Page, Part, Section, Table, render_page
from traitwise.report.privacy import WITHHELD, Redactor
from traitwise.report.style import save_figure


def rendered(section, folder, ids=(), text=""):
    return render_page(Page({}, [], [section], text, [], Part(), text), folder, Redactor(ids))


def everywhere(text, folder):
    Image.new("RGB", (30, 30)).save(folder / "figure.png")
    table = Table(text, pd.DataFrame({text: [text]}), folder / "table.tsv", text)
    part = Part(text, text, {text: text}, [table], [Exhibit(text, folder / "figure.png", text)])
    return Section(text, parts=[part], warnings=[text])


def test_names_stay_text_in_every_place(tmp_path):
    name = "<b>x</b> & 'y'/$(z) \"{{ 7 }}</script>"
    html = rendered(everywhere(name, tmp_path), tmp_path, text=name)
    assert "<b>" not in html and html.count("</script>") == 1
    assert html.count(str(escape(name))) >= 15


def test_ids_are_withheld_wherever_a_step_lets_them_slip(tmp_path):
    section = everywhere("See NA12878, GTEX-1ABC.", tmp_path)
    section.warnings.append("Person 1000012 is one of 12.")
    people = pd.DataFrame({"IID": ["P1"], "height": [187.25]})
    section.parts[0].tables.append(Table("People", people, tmp_path / "people.tsv"))
    html = rendered(section, tmp_path, ["NA12878", "GTEX-1ABC", "1000012", "12"], "NA12878")
    assert not [
        secret for secret in ("NA12878", "GTEX-1ABC", "1000012", ">P1<", ">187<") if secret in html
    ]
    assert f"Person {WITHHELD} is one of 12." in html


@pytest.mark.slow
def test_figures_shrink_to_their_budget_before_any_is_dropped(tmp_path):
    values, path = np.random.default_rng(1).exponential(0.43, 20_000), tmp_path / "scan.png"
    save_figure(manhattan(Track("t", ["1"] * 20_000, np.arange(20_000), values)), path)
    # Twenty traits have about 15 figures each, and this is one of the largest kind.
    for budget in (10**7, page.FIGURE_BYTES // 300):
        image = embed_figures([path], budget)[path]
        assert 0 < len(image.uri) <= budget and round(image.width, 1) == 7.2
    assert embed_figures([path], 500)[path].uri == ""


def test_long_tables_are_cut_and_say_so(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(5000, 15))).add_prefix("column")
    tables = [Table("Loci", frame, tmp_path / "loci.tsv")] * 20
    html = rendered(Section("s", parts=[Part(tables=tables)]), tmp_path)
    assert len(html) + page.FIGURE_BYTES < 20e6
    assert html.count("of 5,000 rows") == 20


@pytest.mark.parametrize(
    ("log_p", "text"),
    [(0, "1"), (1.30103, "0.05"), (7.30103, "5.0e-8"), (8.0001, "1.0e-8"), (2000.5, "3.2e-2001")],
)
def test_p_values_read_as_p_values(log_p, text):
    assert p_text(log_p) == text


def test_cells_keep_their_meaning():
    frame = pd.DataFrame({"discovery_gain": [0.25, np.nan], "level": [5e-8, 0.05], "n": [12345, 7]})
    shown = [[text for text, _ in column.cells] for column in display_columns(frame)]
    assert shown == [["+25%", "–"], ["5e-8", "0.05"], ["12,345", "7"]]


def test_a_p_value_below_the_smallest_float_is_not_shown_as_zero():
    text = pd.DataFrame({"skat_p": ["3.2e-900", "0.5", None], "beta": ["0", "1e-5", "0.0"]})
    frame = Redactor([]).table(keep_tiny_numbers(text.astype(float), text))
    p, beta = display_columns(frame)
    assert [shown for shown, _ in p.cells] == ["3.2e-900", "0.5", "–"]
    assert float(p.cells[0][1]) < float(p.cells[1][1])
    assert beta.cells[0][0] == "0"


def test_the_summary_says_a_repeated_warning_once(tmp_path):
    sections = [Section(name, warnings=["Shared.", f"Of {name}."]) for name in ("ab", "cd")]
    html = render_page(Page({}, [], sections, "", [], Part(), ""), tmp_path, Redactor([]))
    summary = html.partition('id="section-1"')[0]
    assert "with 3 warnings" in summary and summary.count("Shared.") == 1
    assert '>ab</a>, <a href="#section-2">cd</a>: Shared.' in summary


def test_a_traits_name_does_not_decide_how_its_numbers_are_shown():
    matrix = pd.DataFrame({"trait": ["weight_gain", "h2"], "weight_gain": 0.25, "h2": 0.0125})
    _, gain, h2 = display_columns(matrix)
    assert (gain.heading, gain.cells[0][0], h2.cells[0][0]) == ("weight_gain", "0.250", "0.0125")
