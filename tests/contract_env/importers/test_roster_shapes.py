import io
import re

import numpy as np
import pandas as pd
import pytest

from contract_env import InputError, import_instance

HEAD = "name,cost,probability,value\n"
TWO = "Ana,100,0.5,900\nBen,200,0.5,800\n"
THREE = TWO + "Cyd,130,0.3,710\n"
OTHERS = "Dee,50,0.2,400\nEli,70,0.4,650\n"
SKILLED = "name,cost,probability,skills\nAna,100,0.5,x\nBen,250,0.5,y\n"


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Subtotal", "Total (2 people)"])
def test_a_row_that_says_it_is_a_total_is_left_out(heard, label):
    instance, warning = heard(f"{HEAD}{TWO}{label},300,1,1700\n{OTHERS}", "roster")
    assert instance.names == ("Ana", "Ben", "Dee", "Eli")
    assert "--keep 4" in warning


@pytest.mark.parametrize(
    ("text", "line"),
    [
        *((f"{HEAD}{TWO}{label},300,1,1700\n", 4) for label in ("", "Yhteensä", "Summe", "Cyd")),
        (f"{HEAD}{TWO}Durchschnitt,150,0.5,850\n", 4),
        (f"{HEAD}{THREE}Keskiarvo,143.33,0.43,803.33\n", 5),
        (f"{HEAD}{THREE}Median,130,0.5,800\n", 5),
        (f"{HEAD}{TWO}Nord,300,1,1700\n{OTHERS}", 4),
        (f"{SKILLED}Cyd,70,0.5,z\nKokku,420,0.5,\n", 5),
        ("name;cost;value\nAna;1.200,50 €;9.000 €\nBen;950 €;8.000 €\nKokku;2.150,50 €;17.000 €\n", 4),
    ],
)
def test_a_row_that_only_looks_like_one_is_settled_by_the_user(imported, text, line):
    with pytest.raises(InputError, match=rf"line {line}: .*--skip {line}.*--keep {line}"):
        imported(text, "roster")
    rows = text.count("\n") - 1
    assert [imported(text, "roster", **{option: line}).n for option in ("keep", "skip")] == [rows, rows - 1]


def test_nobody_is_left_out_for_their_numbers():
    rng, refused = np.random.default_rng(0), 0
    for size in rng.integers(3, 7, 300):
        costs, values = rng.integers(1, 6, (2, size)) * [[100], [1000]]
        frame = pd.DataFrame({"name": list("ABCDEF")[:size], "cost": costs, "p": 0.5, "value": values})
        try:
            assert import_instance(frame, "roster").n == size
        except InputError:
            refused += 1
    assert refused <= 6


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}{TWO}Cyd,300,0.5,750\n",
        f"{HEAD}{TWO}Cyd,150,0.5,990\n",
        f"{HEAD}Ana,5,0.5,9\nBen,5,0.5,9\nCyd,5,0.5,9\nMax,5,0.5,9\n",
        f"{HEAD}Ana Lee,5,0.5,9\nBen Lee,5,0.5,9\n",
        f"{HEAD}Ana,1,0.5,10\nBen,2,0.5,20\nCyd,3,0.5,30\n",
        f"{SKILLED}Cyd,350,0.5,z\n",
    ],
)
def test_people_stay(imported, text):
    assert imported(text, "roster").n == text.count("\n") - 1


@pytest.mark.parametrize(
    "rows",
    [
        "A,€1.200,0.5,€9.000\nB,€950,0.5,€8.000",
        "A,1.200,0.5,9.000\nB,950,0.5,8.000",
        "A,1.200 Kč,50%,9.125 Kč",
    ],
)
def test_a_point_in_money_may_mark_thousands(imported, rows):
    with pytest.raises(InputError, match=r"could be 1\.2 or 1200.*--decimal"):
        imported(f"{HEAD}{rows}\n", "roster")
    instance = imported(f"{HEAD}{rows}\n", "roster", decimal=",")
    assert (instance.costs[0], instance.probabilities[0]) == (1200, 0.5)


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ("€1.200;0.5;€1.250.000", 1200),
        ("1.200,- €;0,5;9.000 EUR", 1200),
        ("1 200 руб.;0,5;9 000 руб.", 1200),
        ("¥1,200;0.5;¥9,000", 1200),
        ("0.125;0.5;9.100", 0.125),
    ],
)
def test_money_that_shows_its_mark(imported, row, cost):
    assert imported(f"cost;probability;value\n{row}\n", "roster").costs[0] == cost


@pytest.mark.parametrize(
    ("head", "cells", "options", "skills"),
    [
        ("Skill,Skill 2,Skill 3", "x,y,z", {}, "x|y|z"),
        ("skill_1,skill_2", "x,y", {}, "x|y"),
        ("Skill A,Skill B", "x,y", {}, "x|y"),
        ("skills,skills", '"c(""x"", ""y"")",character(0)', {}, "x|y"),
        ("skills,skills", "x,y", {}, "x|y"),
        ("skills,,", "x,y,z", {}, "x|y|z"),
        ("skills,Skill level", "x,high", {}, "x"),
        ("Fähigkeit 1,Fähigkeit 2", "x,y", {"columns": {"skills": "Fähigkeit 1"}}, "x|y"),
        ("skills,Other skills", "x,y", {"columns": {"skills": ["skills", "Other skills"]}}, "x|y"),
        ("skills,Other skills", "x,y", {"ignore": "other skills"}, "x"),
        ("SQL,Go,C", "x,,X", {"columns": {"skills": ["SQL", "Go", "C"]}}, "SQL|C"),
        ("skills", '"Office (Word, Excel); SQL"', {}, "Office (Word, Excel)|SQL"),
        ("skills", '"a [b, (c; d)], e :), f"', {}, "a [b, (c; d)]|e :)|f"),
        ("skills", "\"['a, b', 'c']\"", {}, "a, b|c"),
        ("skills", "\"{'a', 'c'}\"", {}, "a|c"),
        ("skills", "办公（文字，表格）、设计", {}, "办公（文字，表格）|设计"),
        ("skills", '"a, b; c"', {"separator": ";"}, "a, b|c"),
    ],
)
def test_skills(imported, head, cells, options, skills):
    instance = imported(f"name,cost,p,{head}\nA,1,0.5,{cells}\n", "roster", **options)
    assert "|".join(instance.metadata["skills"]) == skills


@pytest.mark.parametrize(
    ("head", "one", "two"),
    [
        ("Employee,{}", "Ana,{}", "Ben,{}"),
        ("氏名,{}", "Ana,{}", "Ben,{}"),
        (",{}", "Ana,{}", "Ben,{}"),
        ("id,Mitarbeiter,{}", "7,Ana,{}", "8,Ben,{}"),
        ("Code,Team,Nom,{}", "E1,Ops,Ana,{}", "E2,Ops,Ben,{}"),
    ],
)
def test_names_under_any_header(imported, head, one, two):
    text = "\n".join([head.format("cost,p,value"), one.format("1,0.5,9"), two.format("2,0.5,8")])
    assert imported(text, "roster").names == ("Ana", "Ben")


def test_names_in_two_columns(imported):
    assert imported("Vorname,Nachname,value\nAna,Lee,1\nBen,Ray,2", "roster", price=0.1).names == (
        "Ana Lee",
        "Ben Ray",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'{SKILLED}Cyd,100,0.5,"x, ', "cut short"),
        (f"{HEAD}{TWO}Cyd,10", "line 4: .*is not a number.*--skip"),
        ("name,skills,Soft skills\nA,x,y\n", "'Soft skills' may hold more skills"),
        ("name,skills\nA,#N/A\n", "is an error"),
        ('name,cost,skills\nA,1,"a, b; c"\n', "--separator"),
        ("name,cost,skills\nA,1,weld paint\nB,1,paint tile\nC,1,tile weld\n", "--separator"),
    ],
)
def test_stops(imported, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(text, "roster")


TEAM = pd.DataFrame(
    {
        "name": ["Zoë Ray", "007", "Lee, Ann"],
        "cost": [1200.5, 950, 80],
        "probability": [0.5, 0.25, 1],
        "skills": ["sql; go", "go", None],
    }
)
R_ROWS = ['"Zoë Ray",1200.5,0.5,"sql; go"', '"007",950,0.25,"go"', '"Lee, Ann",80,1,NA']


def xlsx(**options):
    TEAM.to_excel(file := io.BytesIO(), **options)
    return file.getvalue()


SAVED = {
    "pandas": TEAM.to_csv,
    "pandas, tabs": lambda: TEAM.to_csv(sep="\t"),
    "pandas, names as the index": TEAM.set_index("name").to_csv,
    "pandas, lists": TEAM.assign(skills=[["sql", "go"], ["go"], []]).to_csv,
    "pandas, a workbook": xlsx,
    "pandas, a workbook with margins": lambda: xlsx(index=False, startrow=2, startcol=1),
    "Excel": lambda: TEAM.to_csv(index=False, lineterminator="\r\n").encode("cp1252"),
    "Excel, UTF-8": lambda: TEAM.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"),
    "Excel, German": lambda: TEAM.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "Excel, Unicode text": lambda: TEAM.to_csv(index=False, sep="\t").encode("utf-16"),
    "Sheets": lambda: (
        'Name,Cost,Probability,Skills,\r\nZoë Ray,"$1,200.50",50%,"sql, go",\r\n007,$950.00,25%,go,\r\n'
        '"Lee, Ann",$80.00,100%,,\r\n,,,,'
    ),
    "LibreOffice, French": lambda: (
        'name,cost,probability,skills\nZoë Ray,"1\u202f200,50\xa0€","50,00\xa0%",sql; go\n'
        '007,"950,00\xa0€","25,00\xa0%",go\n"Lee, Ann","80,00\xa0€","100,00\xa0%",\n'
    ),
    "R, write.csv": lambda: "\n".join(
        ['"","name","cost","probability","skills"', *(f'"{at}",{row}' for at, row in enumerate(R_ROWS, 1))]
    ),
    "R, write.table": lambda: re.sub(r",(?! )", " ", SAVED["R, write.csv"]()[3:]),
}


@pytest.mark.parametrize("program", SAVED)
def test_a_roster_as_programs_save_it(imported, program):
    instance = imported(SAVED[program](), "roster", value=5000)
    found = instance.names, instance.costs, instance.probabilities, instance.reward.singles
    assert list(map(list, found)) == [*TEAM.T.to_numpy()[:3].tolist(), [10_000, 5000, 0]]
