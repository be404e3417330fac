"""Find the episodes inside any environment, and what its wrappers do to an action on the way in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.wrappers import StickyAction

from contract_env.envs import Engine
from contract_env.errors import InputError

Transform = Callable[[Any], Any]


@dataclass(frozen=True)
class Inside:
    """What lies inside an environment, with an entry for each of its episodes."""

    lanes: Callable[[], list[tuple[Engine, int]]]
    """Gives the engine and the row of each, as they are now."""
    transforms: list[list[Transform]]
    """The action wrappers' functions, from the outside in."""
    spaces: list[gymnasium.Space[Any]]
    """The action spaces that those wrappers show, from the outside in."""
    batched: bool


def _foreign(env: object) -> InputError:
    return InputError(f"env: expected an environment of contract-env, wrapped or not, got {env!r:.60}")


def _peel(env: Any) -> tuple[list[Transform], list[gymnasium.Space[Any]]]:
    """The action wrappers of a single environment. One that repeats actions at random changes no meaning."""
    transforms, spaces = list[Transform](), [env.action_space]
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, gymnasium.ActionWrapper) and not isinstance(env, StickyAction):
            transforms.append(env.action)
        env = env.env
        spaces.append(env.action_space)
    if not hasattr(env, "engine"):
        raise _foreign(env)
    return transforms, spaces


def _in_batch(wrapper: Any, row: int, action: Any) -> Any:
    if hasattr(wrapper, "wrapper"):  # It applies a single environment's wrapper to each row.
        return wrapper.wrapper.func(action)
    return wrapper.actions(np.array([action] * wrapper.num_envs))[row]


def _copies(env: Any) -> list[Any] | None:
    """The single environments of a vector one; for those in other processes, some that are made alike."""
    if isinstance(env, AsyncVectorEnv):
        made = [make() for make in env.env_fns]
        for each in made:
            each.close()
        return made
    return list(env.envs) if isinstance(env, SyncVectorEnv) or "envs" in vars(env) else None


def _vector(env: Any) -> Inside:
    outer, spaces = [], []
    while isinstance(env, VectorWrapper) or "venv" in vars(env):
        outer += [env] if isinstance(env, VectorActionWrapper) else []
        spaces.append(env.single_action_space if isinstance(env, VectorEnv) else env.action_space)
        env = env.env if isinstance(env, VectorWrapper) else env.venv
    spaces.append(env.single_action_space if isinstance(env, VectorEnv) else env.action_space)
    rows = range(env.num_envs)
    transforms: list[list[Transform]] = [
        [partial(_in_batch, wrapper, row) for wrapper in outer] for row in rows
    ]
    if hasattr(env, "engine"):
        return Inside(lambda: [(env.engine, row) for row in rows], transforms, spaces, True)
    if (copies := _copies(env)) is not None:
        peeled = list(map(_peel, copies))
        transforms = [own + inner for own, (inner, _) in zip(transforms, peeled, strict=True)]
        spaces += peeled[0][1]
    elif not hasattr(env, "has_attr") or not env.has_attr("engine"):
        raise _foreign(env)
    elif env.has_attr("action"):
        raise InputError("env: action wrappers in other processes cannot be read; use DummyVecEnv")
    return Inside(lambda: [(engine, 0) for engine in env.get_attr("engine")], transforms, spaces, True)


def look_inside(env: Any) -> Inside:
    """Of a Gymnasium environment, single or vector, or of an SB3 `VecEnv`."""
    if isinstance(env, gymnasium.Env):
        transforms, spaces = _peel(env)
        base: Any = env.unwrapped
        return Inside(lambda: [(base.engine, 0)], [transforms], spaces, False)
    if not hasattr(env, "num_envs") or not hasattr(env, "action_space"):
        raise _foreign(env)
    return _vector(env)
