import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contract_env.errors import InputError
from contract_env.importers import roster
from contract_env.importers.convert import import_instance
from contract_env.storage.text import InputWarning
from places import ROOT

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
names = st.sampled_from(["lead", "no", "007", "Clerk, senior", 'The "fixer"', "a;b", "Café", "=1+1", "#1"])
agents = st.tuples(names, st.integers(0, 10**8), st.integers(0, 1000), st.integers(10**9, 10**10))


@seeded
@given(
    rows=st.lists(agents, min_size=1, max_size=5, unique_by=lambda row: row[0]),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ".,", ".'", ",", ",.", ",\xa0"]),
    currency=st.sampled_from(["{}", "${}", "{} €"]),
    percent=st.booleans(),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Cost, by role\n\n", 'A "title\n', "sep=;\n"]),
    order=st.permutations(range(4)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_way_of_saving_gives_the_same_numbers(
    imported, rows, delimiter, marks, currency, percent, case, title, order, encoding
):
    def spelt(text):
        return text.translate({ord("."): marks[0], ord(","): marks[1:]})

    table = [list(map(case, ["name", "cost", "probability", "value"]))]
    for name, cost, chance, value in rows:
        cost, value = (currency.format(spelt(f"{cents / 100:,.2f}")) for cents in (cost, value))
        chance = spelt(f"{chance / 10:.1f}%" if percent else f"{chance / 1000:.3f}")
        table += [[name, cost, chance, value], [""] * 4]
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(
        [row[at] for at in order] for row in table
    )
    instance = imported((title + out.getvalue()).encode(encoding), "roster")
    found = zip(instance.names, instance.costs, instance.probabilities, instance.reward.singles, strict=True)
    assert list(found) == [
        (name, cost / 100, chance / 1000, value / 100) for name, cost, chance, value in rows
    ]
    assert instance.metadata["synthetic"] == {}


@pytest.mark.parametrize(
    ("text", "options", "cost"),
    [
        ("cost,value\n1.234,9999", {}, 1.234),
        ('cost,value\n"1,234",9999.5', {}, 1234),
        ('cost,value\n"1,234",9999', {}, 1234),
        ("cost;value\n1.234;9999,5", {}, 1234),
        ("cost;value\n1,234;9999,5", {}, 1.234),
        ("cost;value\n1.234;9999", {"decimal": ","}, 1234),
        ("cost;value\n1.234;9999", {"decimal": "."}, 1.234),
        ("cost;value\n1,00,000;999999", {}, 100000),
        ("cost;value\n1/4;1", {}, 0.25),
        ("cost;value\n2,5E-3;1", {}, 0.0025),
        ('cost,value\n="5",9', {}, 5),
        ("Cost (EUR),Value (EUR)\n5,9", {}, 5),
        ("Kosten;Wert\n5;9", {"columns": {"cost": "kosten", "value": "Wert"}}, 5),
        ("cost,fee,value\n700,5,9", {"columns": {"cost": "fee"}}, 5),
        (",cost,value,notes\n0,5,9,fine\n,cost,value,notes\n# end", {}, 5),
    ],
)
def test_costs_as_written(imported, text, options, cost):
    assert imported(text, "roster", **options).costs.tolist() == [cost]


@pytest.mark.parametrize(
    ("header", "cell", "options", "probability"),
    [
        ("Probability (%)", "40", {}, 0.4),
        ("probability_pct", "40%", {}, 0.4),
        ("p", "40", {"percent": True}, 0.4),
        ("Probability %", "0.4", {"percent": False}, 0.4),
        ("Probability %", "0.4", {"percent": True}, 0.004),
    ],
)
def test_percentages(imported, header, cell, options, probability):
    assert imported(f"cost,value,{header}\n1,9,{cell}", "roster", **options).probabilities.tolist() == [
        probability
    ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("cost;value\n1.234;9999", {}, "line 2: cost: '1.234' could be 1.234 or 1234; .*--decimal"),
        ("cost;value\n1,5;2.5\n1.234;9", {}, "line 3: .* could be"),
        ("cost;value\n1,5;9", {"decimal": "."}, "not a number with the decimal mark"),
        ("cost,value\n1,5,9", {}, "line 2: has more cells than the header"),
        ("cost,value\n\n,9", {}, "line 3: cost: '' is not a number"),
        ("cost,value\nNaN,9", {}, "line 2: cost: 'NaN' is not a number"),
        ("cost,value\n-$1,9", {}, "is negative"),
        ("cost,value\n$1,9 €", {}, "use one currency"),
        ("value,p\n1,40", {}, "line 2: probability: '40' is above 100%; .*--percent"),
        ("value,p\n1,140%", {}, "is above 100%"),
        ("value,p (%)\n1,0.4", {}, "--percent or --no-percent"),
        ("cost,value,probabilty\n1,9,0.4", {}, "no column of probabilities; if 'probabilty' is it"),
        ("cost (k$),value ($)\n1,9", {}, "one unit"),
        ("value,fee\n9,1", {}, "no column of costs among .*'fee'"),
        ("cost,valeu\n1,9", {}, "no column for the value.*'valeu'"),
        ("cost,Cost,value\n1,2,9", {}, "rename one"),
        ("value,skills\n1,a", {}, "both values and skills"),
        ('name,value\n"a,1\nb,2', {}, "not valid CSV"),
        ("a,1,0.5,9", {}, "no header row"),
        ("cost,value", {}, "has 0 agents"),
        ("cost,value\n1,9", {"columns": {"cost": "cots"}}, "did you mean 'cost'"),
        ("cost,value\n1,9", {"price": 0.1}, "price: does not apply"),
        ("cost,value\n1,9", {"value": 2}, "value: does not apply"),
        ("cost,p,value\n1,1,9", {"probability": 0.5}, "probability: does not apply"),
        ("value\n9", {"reward": "k_demand"}, "k: give it"),
        ("cost,skills\n1,sql;css", {"value": {"sql": 1}}, "none is given for the skill 'css'"),
        ("cost,skills\n1,sql", {"value": {"sqll": 1}}, "did you mean 'sql'"),
    ],
)
def test_ambiguity_and_faults_get_a_message(imported, text, options, cause):
    with pytest.raises(InputError, match=rf"file\.txt: .*{cause}"):
        imported(text, "roster", **options)


@pytest.mark.parametrize(
    ("text", "warning", "n"),
    [
        ("name,cost,value\na,1,5\nb,2,5\nTotal,3,10", "left out the row 'Total'", 2),
        ("name,cost,value\na,1,5\na,2,5", "line 3: 'a' recurs", 2),
        ("cost,value\n900,1", "no agent is worth more than it costs", 1),
    ],
)
def test_doubts_get_a_warning(imported, text, warning, n):
    with pytest.warns(InputWarning, match=warning):
        assert imported(text, "roster").n == n


def test_skills_ignore_case_spacing_and_separators(imported):
    text = "name,skills\na,SQL; CI/CD\nb,\"sql,  user  research\"\nc,\nd,\"['User research', 'ci/cd']\""
    instance = imported(text, "roster", value={"sql": 1, "ci/cd": 2, "user research": 4}, price=0.1)
    assert instance.reward.singles.tolist() == [3, 5, 0, 6]
    assert instance.metadata["skills"] == ["SQL", "CI/CD", "user research"]


@pytest.mark.parametrize(("options", "total"), [({}, 7), ({"reward": "unit_demand"}, 4), ({"k": 2}, 6)])
def test_rewards_of_values(imported, options, total):
    assert imported("value\n1\n2\n4", "roster", price=0.1, **options).reward([0, 1, 2]) == total


def test_agent_limit(imported, monkeypatch):
    monkeypatch.setattr(roster, "MAX_AGENTS", 2)
    with pytest.raises(InputError, match="has 4 agents; there must be 1 to 2"):
        imported("value\n1\n2\n3\n4", "roster")


def test_example_roster():
    instance = import_instance(ROOT / "examples" / "roster.csv", "roster")
    assert (instance.name, instance.n, instance.costs[0]) == ("roster", 16, 900)
    assert (instance.costs < instance.reward.singles).all()
