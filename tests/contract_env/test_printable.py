import csv
import unicodedata
from fractions import Fraction

import numpy as np
import pytest
from rich.cells import cell_len

from contract_env.common.printable import (
    csv_text,
    fixed,
    money,
    offer_percent,
    paragraph,
    plain,
    plus_minus,
    table_lines,
)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (20_000.0, "20,000"),
        (1234.5678, "1,235"),
        (999.96, "1,000"),
        (100, "100"),
        (12.5, "12.5"),
        (0.12294, "0.1229"),
        (-0.0, "0"),
        (-1500.2, "-1,500"),
        (1.5e-5, "0.000015"),
        (2.5e-12, "2.5e-12"),
        (3e12, "3,000,000,000,000"),
        (1e40, "1e40"),
        (None, "-"),
    ],
)
def test_money(value, text):
    assert money(value) == text


def test_amounts_line_up_and_stay_legible():
    assert [money(value, like=1.5) for value in (1.5, 0.25, 0.00012)] == ["1.500", "0.250", "0.00012"]
    assert fixed(-1e-9, 3) == "0.000"


@pytest.mark.parametrize(
    ("share", "text"),
    [(1 / 3, "33.34%"), (1 / 7, "14.29%"), (0.125, "12.5%"), (0.1 + 0.2, "30%"), (0, "0%"), (1, "100%")],
)
def test_offers(share, text):
    assert offer_percent(share) == text


def test_an_offer_works_as_printed():
    for share in 10 ** np.random.default_rng(0).uniform(-30, 0, 2000):
        assert 1 - 1e-11 < Fraction(offer_percent(share)[:-1]) / 100 / Fraction(share) < 1.001


@pytest.mark.parametrize(
    "name",
    [
        "\u0639\u0644\u06cc\u200c\u0631\u0636\u0627",  # Persian, with a non-joiner.
        "\u0dc1\u0dca\u200d\u0dbb\u0dd3",  # Sinhala, with a joiner.
        "\u5c71\u7530\u3000\u82b1\u5b50",  # Japanese, with a wide space.
        "J.\u00a0Roux\u202f!",
        "\U0001f469\u200d\U0001f52c \U0001fae9",
    ],
)
def test_a_name_is_shown_as_it_is_spelt(name):
    assert plain(name) == name
    assert len({cell_len(line) for line in table_lines(["who", "share"], [[name, "1"], ["Bo", "2"]])}) == 1


def test_controls_are_spelt_out():
    everything = "".join(map(chr, range(0x10000)))
    shown = plain(everything)
    assert not {unicodedata.category(char) for char in shown} & {"Cc", "Cs", "Zl", "Zp"}
    reordering = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
    assert not {unicodedata.bidirectional(char) for char in shown} & reordering


def test_what_an_encoding_lacks_is_spelt_out():
    assert plain("Zoë × 李\n", "cp1252") == "Zoë × \\u674e\\n"
    assert plain("ν ≤ 2 × 3", "ascii") == "nu <= 2 x 3"


@pytest.mark.parametrize("width", [40, 60, 80])
@pytest.mark.parametrize("name", ["Bo", "李明" * 40, "a rather long name " * 6])
def test_a_table_fits_and_cuts_no_figure(name, width):
    figures = [f"{at},000,000 [1, 2]" for at in range(1, 9)]
    lines = table_lines(["who", *["a long header"] * 8], [[name, *figures]], width=width)
    assert max(map(cell_len, lines)) <= width
    assert all(figure in "\n".join(lines) for figure in figures)


def test_wrapping_loses_nothing():
    text = "one two " + "李" * 30 + " three"
    assert "".join(paragraph(text, 20).split()) == text.replace(" ", "")
    assert max(map(cell_len, paragraph(text, 20).splitlines())) <= 20


def test_markup_stays_text():
    assert table_lines(["[b]who", "x"], [["[red]Bo[/] :cat:", "1"]]) == [
        "[b]who            x",
        "-------------------",
        "[red]Bo[/] :cat:  1",
    ]


@pytest.mark.parametrize(
    ("figures", "keywords", "text"),
    [
        ((0.9462, 0.9421, 0.9503), {}, "0.946 ± 0.004"),
        ((0.9462, 0.946, 0.9464), {}, "0.9462 ± 0.0002"),
        ((0.5, 0.5, 0.5), {}, "0.500"),
        ((-1e-17, -2e-17, 0), {"sign": "+"}, "+0.000"),
        ((-0.0002, -0.0002, -0.0002), {"sign": "+"}, "-0.0002"),
        ((0.0026, -0.0002, 0.0054), {"sign": "+"}, "+0.0026 ± 0.0028"),
        ((0.02, -0.0003, 0.4), {"sign": "+"}, "+0.0200 (-0.0003 to 0.4000)"),
        ((7180.2, 7150, 7210.4), {"like": 7326}, "7,180 ± 30"),
        ((0.0024, 0.0016, 0.0032), {"like": 0.3}, "0.0024 ± 0.0008"),
        ((3e-12, 2e-12, 4e-12), {"like": 5e-12}, "3e-12 ± 1e-12"),
        ((0, 0, 0), {"like": 0}, "0"),
        ((0.5, -np.inf, np.inf), {}, "0.500 ± inf"),
    ],
)
def test_intervals_in_full(figures, keywords, text):
    assert plus_minus(*figures, **keywords) == text


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_cell_stays_text_wherever_it_is_split(delimiter):
    names = ["=1+1", "a;=1+1", "a; @b;-c", 'a;"+1"', "a,=1;+2", ";;=1", "\t=1", "a\n=1"]
    lines = csv_text([{"name": name, "cost": 1} for name in names]).splitlines()
    cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    assert csv_text([{"name": "a; b-c", "lead": -1}]) == "name,lead\na; b-c,-1\n"
