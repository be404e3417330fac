"""The action that makes a given offer: in an environment's own action space, and through its wrappers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.wrappers import StickyAction

from contract_env.common import TOLERANCE
from contract_env.envs import BREAK_EVEN_FROM, BREAK_EVEN_UNTIL, PASS, SOLO_UNTIL, Arrivals, Engine
from contract_env.errors import InputError

HALVINGS = 200
TRIED = 4096
"""How many real actions are tried, where their kind has no formula here."""
SLACK = 1 - TOLERANCE / 2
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


def _prices(engine: Engine, row: int) -> tuple[float, float]:
    arrivals = Arrivals(engine)
    return float(arrivals.solo_price[row]), float(arrivals.break_even[row])


def nearest(engine: Engine, row: int, contract: float, actions: Sequence[Any]) -> int:
    """Which of some actions comes closest to a contract, and still makes the agent work.

    That is the least offer that is no smaller, since it buys work wherever the contract does. Failing that it
    is the largest, if that covers the price which the contract covers, and else a pass. Ties go to the last.
    """
    offers, (solo, even) = engine.contracts_of(row, actions).tolist(), _prices(engine, row)
    price = even if contract >= even * SLACK else solo
    if contract > 0 and (enough := [offer for offer in offers if offer >= contract * SLACK]):
        wanted = min(enough)
    elif contract > 0 and max(offers) > 0 and max(offers) >= price * SLACK:
        wanted = max(offers)
    else:
        return min(range(len(offers)), key=lambda at: (max(offers[at], 0), offers[at] < 0))
    return max(at for at, offer in enumerate(offers) if offer == wanted)


def _markups(engine: Engine, row: int, contract: float) -> list[float]:
    """A pass, the middles of the two flat parts, and the points of the slopes that offer the contract."""
    (solo, even), top, slopes = _prices(engine, row), max(engine.settings.multiples), []
    low = min(1, *engine.settings.multiples) if engine.instance(row).private else 1
    solo, even, top = low * solo, low * even, top / low
    if min(solo, even) < contract < max(solo, even) < math.inf:
        part = (contract - solo) / (even - solo)
        slopes.append((SOLO_UNTIL + part * (BREAK_EVEN_FROM - SOLO_UNTIL), even > solo))
    if contract * SLACK > even > 0 and top > 1:
        slopes.append((BREAK_EVEN_UNTIL + (1 - BREAK_EVEN_UNTIL) * math.log(contract / even, top), True))
    rounded = [min(1, np.nextafter(np.float32(at), np.float32(2 if rises else -2))) for at, rises in slopes]
    flats = [SOLO_UNTIL / 2, (BREAK_EVEN_FROM + BREAK_EVEN_UNTIL) / 2]
    return [float(np.float32(action)) for action in (-1, *rounded, *flats)]


def own_action(engine: Engine, row: int, contract: float) -> float:
    """The action for a contract in the engine's action space."""
    if engine.settings.actions == "share":
        return min(contract, 1.0)
    if engine.choices:
        return nearest(engine, row, contract, range(engine.choices)) if contract > 0 else PASS
    if engine.settings.actions == "markup":
        actions = _markups(engine, row, contract)
    else:
        space: Any = engine.settings.action_space()
        actions = np.linspace(0, space.high.item(), TRIED + 1, dtype=space.dtype).tolist()
    return actions[nearest(engine, row, contract, actions)]


def _least(inward: Callable[[float], float], target: float, low: float, high: float, kind: Any) -> float:
    """The outer action that a monotone wrapper turns into `target`, or into the least above it."""
    if low <= target <= high and inward(target) == target:
        return target
    if inward(low) > inward(high):
        low, high = high, low
    if inward(low) >= target:
        return low
    for _ in range(HALVINGS):
        if (middle := float(kind((low + high) / 2))) in (low, high):
            break
        low, high = (low, middle) if inward(middle) >= target else (middle, high)
    return high


def outer_action(
    engine: Engine,
    row: int,
    action: float,
    transforms: Sequence[Transform],
    layers: Sequence[spaces.Space[Any]],
) -> Any:
    """What to give the outermost wrapper, so that the engine gets `action` or the nearest that will do."""
    space = layers[0]

    def shaped(value: float) -> Any:
        return (
            int(value)
            if isinstance(space, spaces.Discrete)
            else np.full(space.shape or (), value, space.dtype)
        )

    def inward(value: float) -> float:
        passed = shaped(value)
        for transform in transforms:
            passed = transform(passed)
        return float(np.ravel(passed)[0])

    if not transforms:
        return shaped(action)
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete) and math.prod(space.shape or ()) == 1:
        first = np.ravel(space.start)[0]
        count = space.n if isinstance(space, spaces.Discrete) else space.nvec.item()
        inner = [inward(value) for value in range(first, first + count)]
        at = (
            inner.index(action)
            if action in inner
            else nearest(engine, row, engine.contracts_of(row, [action])[0], inner)
        )
        return shaped(first + at)
    if isinstance(space, spaces.Box) and math.prod(space.shape or ()) == 1:
        # A wrapper that clips has no bounds of its own.
        bounded = (box for box in layers if isinstance(box, spaces.Box) and box.is_bounded())
        if box := next(bounded, None):
            return shaped(_least(inward, action, box.low.item(), box.high.item(), np.dtype(space.dtype).type))
    raise InputError(
        f"env: its wrappers act in {space}; an expert needs one whole number or one bounded real"
    )
