"""Draft the shortlist on each pilot, without the arrival and with it, and value each offer by the two."""

from contract_env.envs.rivals.draft import Draft, force, take, undo, weigh
from contract_env.envs.rivals.pilots import PILOT_COUNT, Pilots
from contract_env.envs.rivals.shortlist import Shortlist
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Record, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import marginal
from contract_env.solvers.incentives import willing

EACH = 1.0 / PILOT_COUNT


class Trial(Record):
    """Means over the pilots, unless a field is kept for each."""

    reward: float  # At the end, after a pass.
    left: float
    net: float  # What the arrival adds to the running team, less those whom it pushes out.
    margin: float  # Its marginal once they have gone.
    final: float  # Its marginal at the end, if no later hire spares it,
    final_square: float
    eroded: float  # how often that is less than `margin`,
    displaced: float  # and how often it is nothing.
    passed_reward: Floats = sized("pilots")
    passed_left: Floats = sized("pilots")
    # For each of the shortlist:
    before: Floats = sized("listed")  # Its marginal to the running team,
    after: Floats = sized("listed")  # and to that team with the arrival.
    without: Floats = sized("listed")  # How often it is hired after a pass,
    beside: Floats = sized("listed")  # and beside the arrival.
    # For each hire of the pilot in hand:
    value: Floats = sized("listed")
    share: Floats = sized("listed")
    erosion: Floats = sized("listed")
    # For each level:
    offer: Floats = sized("levels")  # 0 if it is masked or repeats another.
    gain: Floats = sized("levels")  # In utility over a pass, if the arrival is let go when that is better,
    kept_gain: Floats = sized("levels")  # and if it never is.
    pushed_out: Floats = sized("levels")
    outgrown: Floats = sized("levels")  # How often a hire that is wanted would take more than its slack,
    blocked: Floats = sized("levels")  # and the surplus of those hires.


@kernel
def _pass(model: Model, pilots: Pilots, draft: Draft, shortlist: Shortlist, trial: Trial, pilot: int) -> None:
    draft.left = shortlist.left
    for at in range(shortlist.count):
        agent = shortlist.agents[at]
        if pilots.active[agent] >> pilot & 1 and weigh(model, draft, agent):
            take(model, draft, agent)
            trial.without[at] += EACH
    trial.passed_reward[pilot], trial.passed_left[pilot] = draft.team.value + draft.beside, draft.left
    trial.reward += EACH * trial.passed_reward[pilot]
    trial.left += EACH * draft.left
    undo(model, draft)


@kernel
def _hire(
    model: Model, pilots: Pilots, draft: Draft, shortlist: Shortlist, trial: Trial, pilot: int, arrival: int
) -> int:
    """Draft beside the arrival, noting what each hire takes from its marginal. Returns their number."""
    margin, hires = trial.margin, 0
    for at in range(shortlist.count):
        agent = shortlist.agents[at]
        if pilots.active[agent] >> pilot & 1 and weigh(model, draft, agent):
            before = draft.team.value
            take(model, draft, agent)
            # In a matroid the displaced shirk, so an agent has its whole value until it is displaced itself.
            after = margin if model.matroid else marginal(model, draft.team, arrival)
            trial.value[hires], trial.share[hires] = draft.team.value - before, draft.share
            trial.erosion[hires], margin, hires = margin - after, after, hires + 1
            trial.beside[at] += EACH
    if model.matroid and marginal(model, draft.team, arrival) <= 0:
        margin = 0.0
    trial.final += EACH * margin
    trial.final_square += EACH * margin * margin
    trial.eroded += EACH * (margin < 0.999 * trial.margin)
    trial.displaced += EACH * (margin <= 0)
    undo(model, draft)
    return hires


@inlined
def _score(draft: Draft, trial: Trial, pilot: int, level: int, hires: int, cost: float, left: float) -> None:
    """Keep the hires that the offer leaves room for, and compare the result with the pilot's pass."""
    offer, margin, reward, blocked = trial.offer[level], trial.margin, draft.team.value + draft.beside, 0.0
    for at in range(hires):
        if trial.erosion[at] <= 0 or willing(offer, margin - trial.erosion[at], cost):
            margin, reward, left = (
                margin - trial.erosion[at],
                reward + trial.value[at],
                left - trial.share[at],
            )
        else:
            blocked += max(0.0, trial.value[at] - draft.rate * trial.share[at])
    wasted, works = -offer * trial.passed_reward[pilot], willing(offer, margin, cost)
    gain = (
        (left - offer) * reward - trial.passed_left[pilot] * trial.passed_reward[pilot] if works else wasted
    )
    trial.gain[level] += EACH * max(gain, wasted)
    trial.kept_gain[level] += EACH * gain
    trial.pushed_out[level] += EACH * (gain <= wasted * (1.0 - 1e-6))
    trial.outgrown[level] += EACH * (blocked > 0)
    trial.blocked[level] += EACH * blocked


@kernel
def run_trials(
    model: Model, pilots: Pilots, draft: Draft, shortlist: Shortlist, trial: Trial, arrival: int, levels: int
) -> None:
    """`draft` holds the running team, and is left with the arrival in it. `trial.offer` is filled."""
    team, least = draft.team, 1.0
    trial.reward = trial.left = trial.final = trial.final_square = trial.eroded = trial.displaced = 0.0
    for level in range(levels):
        trial.gain[level] = trial.kept_gain[level] = 0.0
        trial.pushed_out[level] = trial.outgrown[level] = trial.blocked[level] = 0.0
        least = min(least, trial.offer[level]) if trial.offer[level] > 0 else least
    for at in range(shortlist.count):
        trial.before[at] = marginal(model, team, shortlist.agents[at])
        trial.without[at] = trial.beside[at] = 0.0
    draft.beside = shortlist.reward
    for pilot in range(PILOT_COUNT):
        _pass(model, pilots, draft, shortlist, trial, pilot)
    reward = team.value
    force(model, draft, arrival)
    trial.net, trial.margin = team.value - reward, marginal(model, team, arrival)
    for at in range(shortlist.count):
        trial.after[at] = marginal(model, team, shortlist.agents[at])
    for pilot in range(PILOT_COUNT):
        draft.left = shortlist.left - least
        hires = _hire(model, pilots, draft, shortlist, trial, pilot, arrival)
        for level in range(levels):
            if trial.offer[level] > 0:
                _score(draft, trial, pilot, level, hires, model.cost[arrival], shortlist.left)
