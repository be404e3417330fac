"""Files that other programs write, and that are easy to misread."""

import io
import zipfile

import openpyxl
import pytest

import contract_env as ce

ROSTER = "name,cost,probability,skills\nUma,5,0.5,weld; paint\nVic,7,0.5,paint; tile\n"


def book(*sheets, change=lambda sheet: None, edit=lambda xml: xml):
    made, data, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    made.remove(made.active)
    for title, rows in sheets:
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(made.worksheets[0])
    made.save(data)
    with zipfile.ZipFile(data) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()))
    return edited.getvalue()


PEOPLE = "people", [["name", "cost", "probability", "value"], ["Uma", 30, 0.5, 400], ["Vic", 45, 0.2, 700]]


def test_a_hash_inside_a_name_is_no_comment(saved):
    found = ce.import_instance(saved("Gate #4\tHall\nGate #5\tHall\n", "links.tsv"), "graph")
    assert set(found.names) == {"Gate #4", "Gate #5", "Hall"}


def test_gml_keeps_exponents_and_the_order_of_edges(saved):
    nodes = "".join(f'node [ id {at} label "{name}" ]\n' for at, name in enumerate("abcd"))
    edges = "".join(
        f"edge [ source {a} target {b} weight {w} ]\n"
        for a, b, w in ((2, 3, "2e-07"), (0, 1, "3E+2"), (1, 2, 5))
    )
    found = ce.import_instance(saved(f"graph [\n{nodes}{edges}]", "g.gml"), "graph", reward="graphic")
    assert found.reward.singles.tolist() == [2e-7, 300, 5]


def test_an_edge_of_graphml_may_be_directed_by_itself(saved):
    text = (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="undirected">'
        '<node id="x"/><node id="y"/><node id="z"/>'
        '<edge source="x" target="y" directed="true"/><edge source="y" target="z"/></graph></graphml>'
    )
    with pytest.raises(ce.InputError, match="directed=true edge"):
        ce.import_instance(saved(text, "g.graphml"), "graph")


@pytest.mark.parametrize("form", ["0_%", "#,##0.0_%;(0)", "0*%"])
def test_a_format_that_only_pads_with_a_per_cent_sign_scales_nothing(form, saved):
    def pad(sheet):
        sheet["B2"].number_format = sheet["B3"].number_format = form

    assert ce.import_instance(saved(book(PEOPLE, change=pad), "r.xlsx"), "roster").costs.tolist() == [30, 45]


def test_a_strict_workbook_is_called_one(saved):
    def strict(xml):
        for old, new in (
            ("spreadsheetml/2006/main", "spreadsheetml/main"),
            ("officeDocument/2006/relationships", "officeDocument/relationships"),
        ):
            xml = xml.replace(f"http://schemas.openxmlformats.org/{old}", f"http://purl.oclc.org/ooxml/{new}")
        return xml

    with pytest.raises(ce.InputError, match=r"Strict.*save it as"):
        ce.import_instance(saved(book(PEOPLE, edit=strict), "r.xlsx"), "roster")


def test_a_cell_far_away_is_named(saved):
    def stray(sheet):
        sheet["XFD900000"] = "x"

    with pytest.raises((ce.InputError, ce.InputWarning), match=r"900,?000"):
        ce.import_instance(saved(book(PEOPLE, change=stray), "r.xlsx"), "roster")


def test_worths_from_a_second_file_with_a_default(saved):
    worths = saved("skill,worth\nweld,300\n", "worths.csv")
    found = ce.import_instance(saved(ROSTER, "r.csv"), "roster", values=str(worths), value=50)
    assert found.reward.singles.tolist() == [350, 100]
    assert not found.metadata["synthetic"]


def test_worths_from_a_sheet(saved):
    rows = [line.split(",") for line in ROSTER.splitlines()]
    data = book(("people", rows), ("worth", [["weld", 300], ["paint", 20], ["tile", 1.5]]))
    found = ce.import_instance(saved(data, "r.xlsx"), "roster", sheet="people", values="worth")
    assert found.reward.singles.tolist() == [320, 21.5]


def test_a_worth_that_no_agent_has_is_not_dropped_in_silence(saved):
    worths = saved("skill,,worth,\nwelding,,300,\n", "worths.csv")
    with pytest.warns(ce.InputWarning, match="welding"):
        ce.import_instance(saved(ROSTER, "r.csv"), "roster", values=str(worths), value=50)
