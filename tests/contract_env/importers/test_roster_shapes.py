import pytest

from contract_env.errors import InputError

HEAD = "name,cost,probability,value\n"
TWO = "Ana,100,0.5,900\nBen,200,0.5,800\n"
THREE = TWO + "Cyd,130,0.3,710\n"
OTHERS = "Dee,50,0.2,400\nEli,70,0.4,650\n"
SKILLED = "name,cost,probability,skills\nAna,100,0.5,x\nBen,250,0.5,y\n"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        *((f"{HEAD}{TWO}{label},300,1,1700\n", "Ana Ben") for label in ("Total (2 people)", "", "Yhteensä")),
        (f"{HEAD}{TWO}Kokku,300,,1700\n", "Ana Ben"),
        (f"{HEAD}{TWO}Kokku,300,0.5,1700\n", "Ana Ben"),
        (f"{HEAD}{TWO}Durchschnitt,150,0.5,850\n", "Ana Ben"),
        (f"{HEAD}{THREE}Keskiarvo,143.33,0.43,803.33\n", "Ana Ben Cyd"),
        (f"{HEAD}{THREE}Kokku,430,0.45,2410\n", "Ana Ben Cyd"),
        (f"{HEAD}{THREE}Kokku,430,,\n", "Ana Ben Cyd"),
        (f"{HEAD}{THREE}Kokku,430,1.3,2410\nKeskmine,143,0.43,803\nSuurim,200,0.5,900\n", "Ana Ben Cyd"),
        (f"{HEAD}{THREE}Median,130,0.5,800\n", "Ana Ben Cyd"),
        (f"{HEAD}Kokku,430,1.3,2410\n{THREE}", "Ana Ben Cyd"),
        (f"{HEAD}{TWO}Nord,300,1,1700\n{OTHERS}Süd,120,0.6,1050\n", "Ana Ben Dee Eli"),
        (f"{HEAD}{TWO}Nord,300,1,1700\n{OTHERS}Süd,120,0.6,1050\nAlle,420,1.6,2750\n", "Ana Ben Dee Eli"),
        (f"{HEAD}{TWO}Nord,300,1,1700\n{OTHERS}", "Ana Ben Dee Eli"),
        (f"{HEAD}Nord,300,1,1700\n{TWO}Süd,120,0.6,1050\n{OTHERS}", "Ana Ben Dee Eli"),
        (f"{HEAD}{TWO}Kokku N,300,1,1700\nDee,50,0.2,400\nKokku S,50,0.2,400\n", "Ana Ben Dee"),
        (f"{HEAD}Dee,50,0.2,400\nKokku S,50,0.2,400\n{TWO}Kokku N,300,1,1700\n", "Dee Ana Ben"),
        (f"{HEAD}Ana,5,0.5,9\nBen,5,0.5,9\nKokku,10,1,18\n", "Ana Ben"),
        (f"{SKILLED}Kokku,350,0.5,\n", "Ana Ben"),
        (
            "name;cost;value\nAna;1.200,50 €;9.000 €\nBen;950 €;8.000 €\nKokku;2.150,50 €;17.000 €\n",
            "Ana Ben",
        ),
    ],
)
def test_rows_that_sum_up_are_left_out_with_a_warning(heard, text, names):
    instance, warning = heard(text, "roster")
    assert instance.names == tuple(names.split())
    assert "--keep" in warning


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}{TWO}Cyd,300,0.5,750\n",
        f"{HEAD}{TWO}Cyd,150,0.5,990\n",
        f"{HEAD}Ana,5,0.5,9\nBen,5,0.5,9\nCyd,5,0.5,9\nMax,5,0.5,9\n",
        f"{HEAD}Ana Lee,5,0.5,9\nBen Lee,5,0.5,9\n",
        f"{HEAD}Ana,1,0.5,10\nBen,2,0.5,20\nCyd,3,0.5,30\n",
        f"{HEAD}{TWO}Total Recall,120,0.5,300\n",
        f"{SKILLED}Cyd,350,0.5,z\n",
    ],
)
def test_people_stay(imported, text):
    assert imported(text, "roster").n == text.count("\n") - 1


def test_a_row_that_could_be_either_is_settled_by_the_user(imported):
    text = f"{HEAD}{TWO}Cyd,150,0.5,850\n"
    with pytest.raises(InputError, match=r"line 4: .*--keep 4.*--skip 4"):
        imported(text, "roster")
    assert [imported(text, "roster", **{option: 4}).n for option in ("keep", "skip")] == [3, 2]
    assert imported(f"{HEAD}{TWO}Sum,300,1,1700\n", "roster", keep=[4]).n == 3
    with pytest.raises(InputError, match="skip: 9 is no row"):
        imported(text, "roster", skip=9)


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
        ("1.200;0.500;9.000", 1.2),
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
        ("{},Notes,Nombre", "{},is new,Ana", "{},on leave,Ben"),
    ],
)
def test_names_under_any_header(imported, head, one, two):
    text = "\n".join([head.format("cost,p,value"), one.format("1,0.5,9"), two.format("2,0.5,8")])
    assert imported(text, "roster").names == ("Ana", "Ben")


def test_names_in_two_columns(imported):
    assert imported("Vorname,Nachname,value\nAna,Lee,1\nBen,Ray,2", "roster").names == ("Ana Lee", "Ben Ray")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{SKILLED}Cyd,100,0.5", "3 of the header's 4 cells.*--partial"),
        (f'{SKILLED}Cyd,100,0.5,"x, ', "cut short"),
        (f"{HEAD}{TWO}Cyd,10", "line 4: .*is empty.*--skip 4"),
        (f"{HEAD}{TWO}Total (3 people),450,0.5,2500\n", "looks like a total.*--skip 4"),
        ("name,skills,Soft skills\nA,x,y\n", "'Soft skills' may hold more skills"),
        ("name,skills\nA,#N/A\n", "spreadsheet's error"),
    ],
)
def test_stops(imported, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(text, "roster")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"{HEAD}{TWO}Cyd,10,0.5,71", "may be cut short"),
        ("name,skills\nA,python\nB,sql\nC,sql; pyt", "may be cut short"),
        (f"{HEAD}{THREE}\nSource: payroll\n", "as a note"),
        ('name,skills\nA,"a, b; c"\nB,d\nC,e\n', "--separator"),
        ("name,skills,Zweitfach\nA,x,y\nB,y,\nC,z,x\n", "may hold more skills"),
        ("name,value\nAna,10\nBen,35\nKokku,45\n", "--skip 4"),
    ],
)
def test_doubts(heard, text, warning):
    instance, said = heard(text, "roster")
    assert (instance.n, warning in said) == (3, True)
