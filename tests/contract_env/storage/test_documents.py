import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import Field

from contract_env.common.limits import MAX_NESTING
from contract_env.errors import InputError
from contract_env.storage.documents import read_document, write_document
from contract_env.storage.schema import Number, Section, Whole, validate

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
words = st.text() | st.sampled_from(
    ["no", "1e-6", "007", "null", "<<", "1_000", "", ".nan", "a\x85b", "=", "1:30"]
)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | words
data = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=10)


@seeded
@given(data)
def test_documents_round_trip_and_other_readers_agree(saved, value):
    for name, other_reader in {"a.json": json.loads, "a.yaml": yaml.safe_load}.items():
        write_document(path := saved("", name), {"data": value}, overwrite=True)
        assert repr(read_document(path)) == repr(other_reader(path.read_bytes())) == repr({"data": value})


@seeded
@given(
    st.lists(st.sampled_from([*"[]{},:-?\n\t\"'#|> a1", "&a ", "*a", "<<: ", "!!str ", "! ", "---", "\x7f"]))
)
def test_any_text_is_read_or_refused(saved, pieces):
    for name in ("a.json", "a.yaml"):
        try:
            outcome = json.dumps(read_document(saved("".join(pieces), name)))
        except InputError as error:
            outcome = str(error).partition(f"{name}: ")[2]
        assert outcome
        assert "\n" not in outcome


def test_yaml_scalars(saved):
    text = "[1e-6, 2E3, -3, 2_000_000, .5, no, on, 007, 1:30, 2024-01-02, '5', true, ~]"
    expected = [1e-6, 2000.0, -3, 2000000, 0.5, "no", "on", "007", "1:30", "2024-01-02", "5", True, None]
    assert repr(read_document(saved(text, "a.yaml"))) == repr(expected)


def test_names_and_keys_stay_as_they_were_typed(saved):
    text = "name: 1.10\nnames: [007, 1.10, true, null, 1e3]\nother: {1.10: 1.10, name: 2.50}"
    assert read_document(saved(text, "a.yaml"), verbatim=("name", "names")) == {
        "name": "1.10",
        "names": ["007", "1.10", "true", "null", "1e3"],
        "other": {"1.10": 1.1, "name": 2.5},
    }
    assert read_document(saved("name:\n---\n", "a.yaml")) == {"name": None}


def test_a_colon_in_brackets(saved):
    text = "a: &a {policies: [mine:Policy, 007], instance: Some-v0:agents=9}\nb: {<<: *a}"
    wanted = {"policies": ["mine:Policy", "007"], "instance": "Some-v0:agents=9"}
    assert read_document(saved(text, "a.yaml")) == {"a": wanted, "b": wanted}


def test_yaml_merges(saved):
    text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 0, <<: [*a, *b]}"
    assert read_document(saved(text, "a.yaml"))["c"] == {"x": 0, "y": 2, "z": 4}


@pytest.mark.parametrize("text", ['{"a": 1}', "a: 1"])
def test_without_a_suffix_the_text_decides(saved, text):
    assert read_document(saved(text, "document")) == {"a": 1}


@pytest.mark.parametrize("name", ["a.json", "a.yaml"])
def test_nesting_limit(saved, name):
    deepest = "[" * MAX_NESTING + "]" * MAX_NESTING
    assert read_document(saved(deepest, name)) == json.loads(deepest)
    for depth in (MAX_NESTING + 1, 100_000):
        # Some builds of libyaml have a limit of their own, which they meet while looking ahead.
        with pytest.raises(InputError, match=r"nested more than|maximum nesting depth"):
            read_document(saved("[" * depth + "]" * depth, name))


def chained(width, length):
    rows = (f"a{at}: &a{at} [{', '.join([f'*a{at - 1}'] * width)}]" for at in range(1, length))
    return "\n".join(["a0: &a0 x", *rows])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", '{"a": {"b": 1, "b": 2}}', "b: duplicate key"),
        ("a.json", "[1,\n2,]", "line 2.*comma"),
        ("a.json", "// note\n[]", "no comments"),
        ("a.json", "9" * 5000, "too many digits"),
        ("a.yaml", "a: 1\na: 2", "line 2, column 1: a: duplicate key"),
        ("a.yaml", "a: &a {x: 1}\nb: {<<: *a, y: 1, y: 2}", "y: duplicate key"),
        ("a.yaml", "a: !!binary aGk=", "tag binary is not supported"),
        ("a.yaml", "a: !!int b", "not valid YAML"),
        ("a.yaml", "a:\n\tb: 1", "not tabs"),
        ("a.yaml", "a: 1\n---\na: 2", "2 YAML documents"),
        ("a.yaml", "# nothing", "is empty"),
        ("a.yaml", "a: !!python/tuple [1]", "tag .* is not supported"),
        ("a.yaml", "a: &a [*a]", "nested more than"),
        ("a.yaml", chained(10, 12), "aliases stand for more"),
        ("a.yaml", chained(1, 50), "nested more than"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_documents(saved, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_document(saved(text, name))


class Stage(Section):
    rate: Number = Field(1.0, gt=0)
    steps: Whole = 1


class Plan(Section):
    first: Stage | str
    later: list[Stage] = Field(default_factory=list)


def test_schema_reads_spelt_numbers():
    assert validate(Stage, {"rate": "1/4", "steps": 2e6}) == Stage(rate=0.25, steps=2_000_000)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, "first: is missing"),
        ([], "expected a mapping, got []"),
        ({"first": {"Rates": 1}}, "first.Rates: unknown key; did you mean 'rate'?"),
        ({"first": {"rate": True}}, "first.rate: expected a number, got True"),
        ({"first": {"rate": "1/0"}}, "first.rate: expected a number, got '1/0'"),
        ({"first": {"rate": float("nan")}}, "first.rate: must be a finite number, got nan"),
        ({"first": {"rate": 0}}, "first.rate: must be greater than 0, got 0"),
        ({"first": "", "later": [{}, {"steps": 1.5}]}, "later[1].steps: expected a whole number, got 1.5"),
    ],
)
def test_schema_gives_one_message(document, message):
    with pytest.raises(InputError) as caught:
        validate(Plan, document, "plan.yaml")
    assert str(caught.value) == f"plan.yaml: {message}"
