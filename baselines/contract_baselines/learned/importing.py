"""A policy from whatever a user gives as one."""

import copy
import inspect
import json
import os
import re
import sys
from importlib import import_module
from operator import attrgetter
from typing import Any

from contract_baselines.catalogue import POLICIES, make_policy
from contract_baselines.learned.external import AgentPolicy, accepted, signature_of
from contract_baselines.learned.settings import has_spaces, known_settings, misfit_notes
from contract_baselines.policy import Policy
from contract_env.envs import Settings, multiples_for
from contract_env.errors import InputError, suggestion
from contract_env.instances import Instance, registered_settings

_ZIP = re.compile(r"(?is)(.*\.zip)(?::({.*))?")
"""A zip's name, which its settings may follow as JSON."""


def import_object(reference: str) -> Any:
    """The object that `module:attr` names. The module may lie in the current folder."""
    module, _, attribute = reference.partition(":")
    if not all(word.isidentifier() for word in f"{module}.{attribute}".split(".")):
        raise InputError(f"policy {reference}: expected module:attribute")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = import_module(module)
    except (ImportError, SyntaxError) as error:
        hint = "; leave out .py" if module.endswith(".py") else ""
        raise InputError(f"policy {reference}: cannot import {module}: {error}{hint}") from None
    try:
        return attrgetter(attribute)(found)
    except AttributeError:
        names = [name for name in vars(found) if not name.startswith("_")]
        hint = f"; {suggestion(attribute, names):.200}" if names else ""
        place = getattr(found, "__file__", None) or module
        raise InputError(f"policy {reference}: {place} has no attribute {attribute}{hint}") from None


def _construct(kind: type[Policy], instance: Instance, rules: dict[str, Any], name: str) -> Policy:
    if inspect.isabstract(kind):
        raise InputError(f"policy {name}: the class does not define act(self, arrivals)")
    if (keywords := accepted(kind, instance=instance, **rules)) is None:
        raise InputError(
            f"policy {name}: the class takes {signature_of(kind)}, "
            "but only instance, order, safe and declines can be given "
            "to it; name an object of it"
        )
    return kind(**keywords)


def _adopt(source: Any, instance: Instance, rules: dict[str, Any], name: str | None = None) -> Policy:
    if isinstance(source, type) and issubclass(source, Policy):
        source = _construct(source, instance, rules, name or source.__name__)
    if not isinstance(source, Policy):
        # An instance loaded from an id bears its name, and a function made for that id expects its settings.
        told = known_settings(source) or has_spaces(source)
        usual: dict[str, Any] = {"multiples": multiples_for(instance)} | registered_settings(instance.name)
        agent = AgentPolicy(source, name=name, settings=None if told else Settings(**usual))
        agent.notes = misfit_notes(source, agent.settings, instance)
        return agent
    policy = copy.copy(source) if name or source.name == Policy.name else source
    if policy is not source:
        policy.name = name or type(source).__name__
    policy.check_fit(instance, rules["order"])
    return policy


def is_stored(source: Any) -> bool:
    """Whether it names a run folder or a file. A built-in name wins over a folder; write ./name for that."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    return source not in POLICIES and bool("/" in source or _ZIP.fullmatch(source) or os.path.exists(source))


def from_file(source: Any, instance: Instance | None = None, trust: bool = False) -> Any:
    """Load the agent of a run folder or an SB3 zip, and leave any other kind of policy as it is.

    Only with `trust` is a zip unpickled. Both kinds of file need `contract_train`, which is imported then.
    """
    if not is_stored(source):
        return source
    word, training = os.fspath(source), import_module("contract_train")
    if word.lower().endswith(".onnx") and os.path.isfile(word):
        raise InputError(f"{word}: an ONNX file is for other programs; name its run folder or a .zip")
    if not (zipped := _ZIP.fullmatch(word)) or os.path.isdir(word):
        return training.load_agent(word, instance)
    try:
        settings = Settings(**json.loads(zipped[2])) if zipped[2] else None
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{zipped[1]}: the settings after its name cannot be read: {error}") from None
    return training.load_zip(zipped[1], instance, trust=trust, settings=settings)


def as_policy(
    source: Any,
    instance: Instance,
    order: str,
    safe: bool = False,
    declines: bool = False,
    trust: bool = False,
) -> Policy:
    """A policy from anything that `evaluate` takes as one."""
    rules: dict[str, Any] = {"order": order, "safe": safe, "declines": declines}
    if not isinstance(source := from_file(source, instance, trust), str):
        return _adopt(source, instance, rules)
    if ":" in source:
        return _adopt(import_object(source), instance, rules, source)
    return make_policy(source, instance, **rules)
