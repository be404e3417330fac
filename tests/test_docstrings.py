"""Every public class, method and function says what it takes and what it returns."""

import dataclasses
import importlib
import inspect
import re

import pytest

PACKAGES = ["contract_env", "contract_baselines", "contract_train"]


def described(docstring, *headings):
    sections = "|".join(headings)
    bodies = re.findall(rf"^(?:{sections}):\n((?: {{4}}.*\n?)+)", docstring, re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+)(?: \(.*\))?:", "".join(bodies), re.MULTILINE))


def parameters(function):
    return {name for name in inspect.signature(function).parameters if name[0] != "_"} - {"self", "cls"}


def gaps(name, function, inherited=""):
    """A method that overrides one of ours may lean on that one's docstring."""
    docstring = f"{inspect.getdoc(function) or ''}\n{inherited}"
    if not docstring.strip():
        yield f"{name} has no docstring"
    elif missing := parameters(function) - described(docstring, "Args"):
        yield f"{name} does not describe {sorted(missing)}"
    elif function.__annotations__.get("return") not in (None, "None") and "Returns:" not in docstring:
        yield f"{name} does not say what it returns"


def class_gaps(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("contract_")]
    docstring = inspect.cleandoc(cls.__doc__ or "")
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        taken = parameters(cls)
    else:
        taken = parameters(cls.__init__) if any("__init__" in vars(base) for base in ours) else set()
    inherited = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in ours[1:])
    missing = taken - described(f"{docstring}\n{inherited}", "Args", "Attributes")
    if missing or not docstring:
        yield f"{name} does not describe {sorted(missing) or 'itself'}"
    for method in {key for base in ours for key in vars(base) if key[0] != "_"}:
        function = getattr(cls, method)
        if inspect.isroutine(function) and getattr(function, "__module__", "").startswith("contract_"):
            above = [inspect.getdoc(vars(base)[method]) or "" for base in ours if method in vars(base)]
            yield from gaps(f"{name}.{method}", function, "\n".join(above))


@pytest.mark.parametrize("package", PACKAGES)
def test_public_callables_describe_their_arguments_and_results(package):
    if package == "contract_train":
        pytest.importorskip("stable_baselines3")
    module, found = importlib.import_module(package), []
    for name in module.__all__:
        thing = getattr(module, name)
        if callable(thing):
            found += class_gaps(name, thing) if inspect.isclass(thing) else gaps(name, thing)
    assert not found, "\n".join(sorted(found))
