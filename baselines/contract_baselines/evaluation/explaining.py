"""What a policy does: one episode decision by decision, and what it offers to whom."""

from typing import Any

import numpy as np

from contract_baselines.evaluation.playing import Arena, rules_for
from contract_baselines.learned.importing import as_policy
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import WIDTH, FloatArray, paragraph, whole
from contract_env.envs import Episode, Recorder, as_text, make_engine, stream_keys
from contract_env.instances import Instance, Source, draw


def play_once(
    source: Source,
    policy: Any,
    seed: int,
    order: str | None,
    safe: bool | None = None,
    declines: bool | None = None,
    trust: bool = False,
) -> tuple[Policy, Episode]:
    """Play the realisation that the environment has after `reset(seed=seed)`."""
    rules = rules_for(source, order, safe, declines)
    drawn = make_engine(source, 1, **rules)
    drawn.seed(stream_keys(np.random.default_rng(whole("seed", seed)), 1))
    drawn.reset()
    instance, history = drawn.instance(), drawn.history(0)
    # A function that was made for an id finds that id's settings by the instance's name.
    named = instance.replace(name=source) if drawn.varies and isinstance(source, str) else instance
    player, arena = as_policy(policy, named, **rules, trust=trust), Arena(instance, **rules)
    engine = arena.engine(player, 1)
    recorder, orders = Recorder(), None if history.order is None else history.order[None]
    costs = None if history.costs is None else history.costs[None]
    arena.play(player, history.active[None], orders, stream("coins", seed), recorder.record, costs)
    return player, recorder.account(engine)


def explain(
    instance: Source,
    policy: Any,
    *,
    seed: int = 0,
    order: str | None = None,
    safe: bool | None = None,
    width: int = WIDTH,
    encoding: str = "utf-8",
    declines: bool | None = None,
    trust: bool = False,
) -> str:
    """The `ansi` account of one episode, on the realisation that the environment has with this seed.

    Args:
        instance: An instance, a file, a registered id or a generator.
        policy: Anything that `evaluate` takes as one.
        seed: The seed, as the environment's `reset` takes it.
        order: "fixed" or "random"; by default that of the registered id, or else fixed.
        safe: Count an offer that is not safe as a pass. By default as the id has it, or else False.
        width: The longest line.
        encoding: Characters of names that this encoding lacks are spelt out.
        declines: Let an agent decline an offer that does not cover its true cost. By default as the id has
            it, or else False.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        Plain text: a line for each decision, then who worked and who declined.

    Raises:
        InputError: If the instance or the policy cannot be loaded, or they do not fit each other.
    """
    player, episode = play_once(instance, policy, seed, order, safe, declines, trust)
    title = paragraph(f"Policy {player.name}, seed {seed}", width, encoding)
    notes = "".join(paragraph(f"Note: {note}", width, encoding) + "\n" for note in player.notes)
    return f"{title}\n{as_text(episode, width, encoding)}{notes}"


def _rates(part: FloatArray, of: FloatArray) -> list[float | None]:
    return [min(top / bottom, 1.0) if bottom else None for top, bottom in np.stack([part, of], 1).tolist()]


def offer_profile(
    instance: Instance,
    policy: Any,
    order: str,
    *,
    episodes: int = 1000,
    seed: int = 0,
    safe: bool = False,
    declines: bool = False,
    selection: str = "best",
    trust: bool = False,
) -> dict[str, Any]:
    """How a policy treats each agent, as lists with an entry for each.

    `active`, `hired` and `worked` count episodes, by their weights if there are rare agents. `hire_rate` is
    a part of the times that the agent was active, and `free_ride_rate` of those that it was hired; they are
    None if it never was. `mean_contract` is its mean share when hired. The keywords are those of `evaluate`.
    """
    player = as_policy(policy, instance, order, safe, declines, trust)
    arena = Arena(instance, order, safe, selection == "worst", declines)
    rng = stream("offers", whole("seed", seed))
    sample, batches = draw(instance, whole("episodes", episodes, 1), rng)
    weights = sample.weights * episodes if sample.guarded else np.ones(episodes)
    totals = np.zeros((5, instance.n))
    for rows in batches:
        arena.play(player, rows, arena.orders(len(rows), rng), rng)
        engine = arena.engine(player, len(rows))
        outcome = engine.outcomes(engine.everyone)
        contracts, workers = outcome["contracts"], outcome["workers"].astype(np.bool_)
        events = np.array([rows, contracts > 0, workers, (contracts > 0) & ~workers, contracts])
        totals += (events * weights[: len(rows), None]).sum(axis=1)
        weights = weights[len(rows) :]
    active, hired, _, riding, paid = totals
    counts = totals[:3] if sample.guarded else totals[:3].astype(int)
    return {
        "episodes": episodes,
        "names": instance.names and list(instance.names),
        "value": instance.reward.singles.tolist(),
        "cost": instance.costs.tolist(),
        **dict(zip(("active", "hired", "worked"), counts.tolist(), strict=True)),
        "mean_contract": [rate or 0.0 for rate in _rates(paid, hired)],
        "hire_rate": _rates(hired, active),
        "free_ride_rate": _rates(riding, hired),
    }
