"""Drawing the rest of an episode again. What comes out depends on the past and a key, and on nothing else."""

from hashlib import blake2b
from secrets import randbits

from contract_env.envs.engine.lane import ArrivalSchedule, Lane
from contract_env.envs.engine.rules import Rules
from contract_env.native.draws import below, uniform
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Ints, Rows
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search


def fork_key(seed: int | None, generation: int) -> int:
    """Unrelated to the key of `reset` for that seed, and to those of the forks that this one comes from."""
    if seed is None:
        return randbits(63)
    return int.from_bytes(blake2b(b"%x %x" % (seed, generation), digest_size=8).digest()) >> 1


@kernel
def _reorder(schedule: ArrivalSchedule, came: Ints, first: int, n: int) -> None:
    """Shuffle the agents from position `first` on, starting from their numbers and not their old order."""
    for position in range(n):
        came[schedule.order[position]] = position < first
    position = first
    for agent in range(n):
        if not came[agent]:
            other = first + below(schedule.stream, position - first + 1)
            schedule.order[position] = schedule.order[other]
            schedule.order[other] = agent
            position += 1


@compiled
def redraw(
    rules: Rows[Rules], models: Rows[Model], lanes: Rows[Lane], searches: Rows[Search], key: int
) -> None:
    """Give the first lane a new stream, and from it all that comes after the arrival."""
    rule, model, lane = rules[0], models[0], lanes[0]
    schedule, first, steps = lane.schedule, lane.position + 1, lane.step + 1
    schedule.stream.state = key
    if lane.position >= model.n:
        return
    if rule.shuffled:
        _reorder(schedule, searches[0].pool, first, model.n)
    for position in range(first, model.n):
        agent = schedule.order[position]
        schedule.active[agent] = uniform(schedule.stream) < model.probability[agent]
        schedule.queue[steps] = position
        steps += rule.include_inactive | schedule.active[agent]
    schedule.steps = steps
    for step in range(steps, model.n + 1):
        schedule.queue[step] = 0
