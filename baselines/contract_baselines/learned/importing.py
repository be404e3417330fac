"""A policy from whatever a user gives as one."""

import copy
import inspect
import os
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

from contract_baselines.catalogue import POLICIES, make_policy
from contract_baselines.learned.external import AgentPolicy, accepted, signature_of
from contract_baselines.learned.settings import assumptions, guessed_settings, known_settings, misfit_notes
from contract_baselines.policy import Policy
from contract_env.envs import Settings
from contract_env.errors import InputError, suggestion
from contract_env.instances import Instance, registered_settings
from contract_env.storage import PathLike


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


def _construct(kind: type[Policy], instance: Instance, order: str, safe: bool, name: str) -> Policy:
    if inspect.isabstract(kind):
        raise InputError(f"policy {name}: the class does not define act(self, arrivals)")
    if (keywords := accepted(kind, instance=instance, order=order, safe=safe)) is None:
        raise InputError(
            f"policy {name}: the class takes {signature_of(kind)}, "
            "but only instance, order and safe can be given "
            "to it; name an object of it"
        )
    return kind(**keywords)


def _adopt(source: Any, instance: Instance, order: str, safe: bool, name: str | None = None) -> Policy:
    if isinstance(source, type) and issubclass(source, Policy):
        source = _construct(source, instance, order, safe, name or source.__name__)
    if not isinstance(source, Policy):
        if known_settings(source):
            agent = AgentPolicy(source, name=name)
            agent.notes = [*agent.notes, *misfit_notes(source, agent.settings, instance)]
            return agent
        # An instance loaded from an id bears its name, and an agent made for that id expects its settings.
        guessed = guessed_settings(source, Settings(**registered_settings(instance.name)), instance.n)
        agent = AgentPolicy(source, name=name, settings=guessed)
        agent.notes = [*assumptions(source, guessed), *agent.notes]
        return agent
    policy = copy.copy(source) if name or source.name == Policy.name else source
    if policy is not source:
        policy.name = name or type(source).__name__
    policy.check_fit(instance, order)
    return policy


def is_stored(source: Any) -> bool:
    """Whether it names a run folder or a file. A built-in name wins over a folder; write ./name for that."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    return source not in POLICIES and (
        "/" in source or source.lower().endswith(".zip") or os.path.exists(source)
    )


def _load(source: PathLike, instance: Instance) -> Any:
    path, training = Path(source), import_module("contract_train")  # Only training knows its own files.
    if path.suffix.lower() == ".onnx" and path.is_file():
        raise InputError(f"{source}: an ONNX file is for other programs; name its run folder or a .zip")
    zipped = path.suffix.lower() == ".zip" and not path.is_dir()
    return (training.load_zip if zipped else training.load_agent)(source, instance)


def as_policy(source: Any, instance: Instance, order: str, safe: bool = False) -> Policy:
    """A policy from anything that `evaluate` takes as one."""
    if is_stored(source):
        source = _load(source, instance)
    if not isinstance(source, str):
        return _adopt(source, instance, order, safe)
    if ":" in source:
        return _adopt(import_object(source), instance, order, safe, source)
    return make_policy(source, instance, order, safe)
