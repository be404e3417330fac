import datetime
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from contract_cli.commands.import_ import command
from contract_env.errors import InputError
from contract_env.importers import tables
from contract_env.importers.convert import import_instance

ROWS = [["name", "cost", "probability", "value"], ["Ana", 1.125, 0.07, 900], ["Ben", 200, 0.5, 800]]
WANTED = [("Ana", 1.125, 0.07, 900), ("Ben", 200, 0.5, 800)]


def agents(instance):
    return list(
        zip(instance.names, instance.costs, instance.probabilities, instance.reward.singles, strict=True)
    )


def book(rows=ROWS, edit=lambda sheet: None, xml=None, **cells):
    """A workbook's bytes. `xml` is a pattern in the sheet's XML and its replacement."""
    sheet = Workbook().active
    for row in rows:
        sheet.append(row)
    for at, value in cells.items():
        sheet[at] = value
    edit(sheet)
    sheet.parent.save(raw := io.BytesIO())
    with zipfile.ZipFile(raw) as old, zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, re.sub(*xml, text) if xml and name.endswith("sheet1.xml") else text)
    return out.getvalue()


def styled(**formats):
    def edit(sheet):
        for at, style in formats.items():
            sheet[at].number_format = style

    return edit


def stored(value):
    return r"<v ?/>|<v></v>", f"<v>{value}</v>"


@pytest.mark.parametrize(
    "data",
    [
        book(),
        book(edit=styled(C2="0%", C3="0.0%", B2='#,##0 "€"', D2="[$€-407] #,##0"), C1="Probability (%)"),
        book(edit=styled(C2='0"%"'), C2=7),
        book(B3="=100*2", xml=stored(200)),
        book(E1="notes", E2="#REF!", E3="=MAX(E1:E2)+1", G9="aside"),
        book([["Cost and value"], [], *([None, *row] for row in ROWS)], lambda s: s.merge_cells("A1:E1")),
        book(
            [ROWS[0], [None] * 4 + ["x"], *ROWS[1:]], lambda s: [s.merge_cells(f"{c}1:{c}2") for c in "ABCD"]
        ),
        book(edit=lambda sheet: sheet.parent.create_sheet("Notes", 0).append(["About the cost"])),
        book(xml=('<dimension ref="[^"]*"', '<dimension ref="A1"')),
    ],
    ids=range(9),
)
def test_workbooks(imported, data):
    assert agents(imported(data, "roster")) == WANTED


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (book(B3="=100*2"), "row 3: .* a formula with no stored value"),
        (book(B3="=100*2", xml=stored(0)), "no stored value"),
        (book(A3="#N/A"), "row 3: #N/A is an error"),
        (book(C3=datetime.date(2024, 1, 2)), "row 3: probability: '2024-01-02.* is not a number"),
        (book(edit=styled(B2='0 "€"', D2='"$"0')), "use one currency"),
        (book()[:-200], "not valid .xlsx, or is cut short"),
        (book(xml=("</sheetData>.*", "")), "not valid .xlsx, or is cut short"),
        (book(xml=("^", '<!DOCTYPE a [<!ENTITY b "c">]>')), "EntitiesForbidden"),
        (book([]), "found no header"),
    ],
    ids=range(9),
)
def test_faulty_workbooks(imported, data, cause):
    with pytest.raises(InputError, match=rf"file\.txt: .*{cause}"):
        imported(data, "roster")


@pytest.mark.parametrize(("limit", "most"), [("MAX_FILE_BYTES", 10_000), ("MAX_ENTRIES", 11)])
def test_limits_hold_for_what_is_unpacked(imported, monkeypatch, limit, most):
    monkeypatch.setattr(tables, limit, most)
    with pytest.raises(InputError, match=r"the limit of|must be 1 to 11"):
        imported(book(), "roster")


def test_choice_of_sheet(imported):
    data = book(edit=lambda sheet: sheet.parent.copy_worksheet(sheet).append(["Cyd", 5, 1, 7]))
    with pytest.raises(InputError, match=r"'Sheet', 'Sheet Copy'.; choose one with --sheet"):
        imported(data, "roster")
    assert [imported(data, "roster", sheet=sheet).n for sheet in ("sheet", 1, "2", "Sheet Copy")] == [
        2,
        2,
        3,
        3,
    ]
    with pytest.raises(InputError, match="did you mean 'Sheet'"):
        imported(data, "roster", sheet="Shet")


def test_hidden_rows(imported):
    data = book(edit=lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True))
    with pytest.raises(InputError, match=r"row 2 is hidden.*--no-hidden"):
        imported(data, "roster")
    assert [agents(imported(data, "roster", hidden=hidden)) for hidden in (True, False)] == [
        WANTED,
        WANTED[1:],
    ]


def test_merged_cells(imported):
    assert imported(book(edit=lambda sheet: sheet.merge_cells("C2:C3")), "roster").probabilities[1] == 0.07
    rows = [["name", "cost", "skills"], ["Ana", 1, "x"], [None, None, "y"], ["Ben", 2, "x"]]
    data = book(rows, lambda sheet: [sheet.merge_cells(cells) for cells in ("A2:A3", "B2:B3")])
    with pytest.raises(InputError, match="row 3: 'Ana' has an earlier row"):
        imported(data, "roster", value=5)


def test_a_row_of_formulas_over_the_others(heard):
    instance, warning = heard(book([*ROWS, ["Total", "=SUM(B2:B3)", None, "=SUM(D2:D3)"]]), "roster")
    assert agents(instance) == WANTED
    assert "--keep 4" in warning


def test_a_graph_in_a_workbook(imported):
    assert imported(book([[], [None, "from", "to"], [None, 1, 2], [None, 2, 3]]), "graph").names == tuple(
        "123"
    )


FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("name"),
        FRAME.set_index("name").rename_axis(None),
        FRAME.set_axis([7, 3]).convert_dtypes(),
        FRAME.astype({"probability": np.float32, "name": "category"}),
        FRAME.assign(team="Ops").set_index(["team", "name"]),
        FRAME.reindex([0, 5, 1]),
        pd.DataFrame([["Our team", None, None, None], *ROWS]),
    ],
)
def test_frames(frame):
    assert agents(import_instance(frame, "roster")) == WANTED


@pytest.mark.parametrize("index", [pd.Index(["P1", "P2"]), pd.Index([17, 4], name="id")])
def test_the_index_gives_the_names(index):
    frame = FRAME.drop(columns="name").set_axis(index)
    assert import_instance(frame, "roster").names == tuple(map(str, index))


def test_lists_and_gaps_in_a_frame():
    skills = [["a, b", "c"], np.nan, {"c"}, np.array(["c", "d"]), "c; e", (), None]
    instance = import_instance(pd.DataFrame({"cost": 1, "skills": skills}), "roster", value=5)
    assert (instance.reward.singles / 5).tolist() == [2, 0, 1, 2, 2, 0, 0]
    with pytest.raises(InputError, match="the frame: row 2: cost: '' is not a number"):
        import_instance(FRAME.assign(cost=[1, np.nan]), "roster")
    with pytest.raises(InputError, match="cannot be read as knapsack"):
        import_instance(FRAME, "knapsack")


def test_the_command_shows_what_it_understood(saved, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = f"Employee,cost,p,value,notes\n{'Ana ' * 20},20000,0.5,90000,\nBen,900,0.5,800,\nx,1,1,1,\n"
    command(saved(text), "roster", tmp_path / "team.json", skip=[4])
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80
    for part in ("name: 'Employee'", "line 4 (as asked)", "column 'notes'", "20,000", "their cost: Ben"):
        assert part in shown
