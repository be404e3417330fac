"""One episode of a policy, decision by decision."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.learned.external import as_policy
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import WIDTH, paragraph, whole
from contract_env.envs import Account, Recorder, as_text, make_engine, stream_keys
from contract_env.instances import Instance, Source, order_of

Loader = Callable[[Any, Instance, str], Policy]


def play_once(
    source: Source, policy: Any, seed: int, order: str | None, load: Loader = as_policy
) -> tuple[Policy, Account]:
    """Play the realisation that the environment has after `reset(seed=seed)`."""
    order, rng = order_of(source, order), np.random.default_rng(whole("seed", seed))
    drawn = make_engine(source, 1, order=order)
    drawn.seed(stream_keys(rng, 1))
    drawn.begin()
    instance, schedule = drawn.supply.instance(0), drawn.lanes.data["schedule"]
    player, arena = load(policy, instance, order), Arena(instance, order)
    engine = arena.engine(player, 1)
    recorder, orders = Recorder(engine), schedule["order"] if order == "random" else None
    arena.play(player, schedule["active"], orders, stream("coins", seed), recorder.record)
    return player, recorder.account(engine)


def explanation(
    source: Source,
    policy: Any,
    seed: int,
    order: str | None,
    load: Loader = as_policy,
    width: int = WIDTH,
    encoding: str = "utf-8",
) -> str:
    player, account = play_once(source, policy, seed, order, load)
    title = paragraph(f"Policy {player.name}, seed {seed}", width, encoding)
    notes = "".join(paragraph(f"Note: {note}", width, encoding) + "\n" for note in player.notes)
    return f"{title}\n{as_text(account, width, encoding)}{notes}"


def explain(instance: Source, policy: Any, *, seed: int = 0, order: str | None = None) -> str:
    """The `ansi` account of one episode, on the realisation that the environment has with this seed.

    Args:
        instance: An instance, a file, a registered id or a generator.
        policy: Anything that `evaluate` takes as one.
        seed: The seed, as the environment's `reset` takes it.
        order: "fixed" or "random"; by default that of the registered id, or else fixed.

    Returns:
        Plain text of at most 80 columns: a line for each decision, then who worked.

    Raises:
        InputError: If the instance or the policy cannot be loaded, or they do not fit each other.
    """
    return explanation(instance, policy, seed, order)
