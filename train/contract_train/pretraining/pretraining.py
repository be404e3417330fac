"""Train the shipped agent: distil the planner, fine-tune with PPO, and keep what validation likes best."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from contract_baselines.learned import NETWORK, SETTINGS, WEIGHTS
from contract_baselines.streams import seed_for, stream
from contract_env.common import FloatArray
from contract_env.errors import InputError
from contract_env.storage import write_json
from contract_train.imitation.dagger import teach
from contract_train.imitation.descent import descend
from contract_train.pretraining.adversary import hard_problem
from contract_train.pretraining.config import PretrainingConfig
from contract_train.pretraining.episodes import Problem, play, problems
from contract_train.pretraining.improving import MOST_SLOPE, Experience, gather, ppo_steps
from contract_train.runs.config import WarmStart
from contract_train.runs.tensors import load_tensors, save_tensors
from contract_train.sb3.networks import RivalsPolicy
from contract_train.sb3.seeding import repeatable

FORMAT = 1
TEMPERATURE = 0.01


class _Selection:
    """Scores the student on instances set aside, and keeps a stage that leads by two standard errors."""

    def __init__(self, config: PretrainingConfig, folder: Path, say: Callable[[str], object]) -> None:
        self._config, self._folder, self._say, self._start = config, folder, say, time.process_time()
        rng, plan = stream("validation", config.seed), config.validation
        self._episodes = [
            (problem, rng.integers(2**63, size=problem.episodes(plan.arrivals)))
            for problem in problems(config.mix, config.observation, "validation", plan.instances, rng)
        ]
        self._stages: list[dict[str, Any]] = []
        self._first: FloatArray | None = None
        self._best = np.zeros(0)

    def consider(self, stage: str, policy: RivalsPolicy, steps: int) -> None:
        """The score is the mean, over the instances, of the utility in units of the instance's usual one."""
        scores = np.array([play(policy, *episodes, False).to_come[0].mean() for episodes in self._episodes])
        self._first = scores if self._first is None else self._first
        score, error = scores.mean(), (scores - self._first).std() / np.sqrt(len(scores))
        gains = scores - (self._best if self._stages else 0)
        kept = not self._stages or bool(gains.mean() > 2 * gains.std() / np.sqrt(len(scores)))
        if kept:
            self._best = scores
            save_tensors(self._folder / "agent.npz", {"policy": policy.state_dict()})
        seconds, lead = round(time.process_time() - self._start), score - self._first.mean()
        figures = {"score": score, "lead": lead, "standard_error": error, "steps": steps, "seconds": seconds}
        self._stages.append({"stage": stage, "kept": kept, **figures})
        record = {"format": FORMAT, "config": self._config.model_dump(), "stages": self._stages}
        write_json(self._folder / "pretraining.json", record, overwrite=True)
        self._say(
            f"{stage}: {score:.4f}, {lead:+.4f} ±{2 * error:.4f} over the untrained, {steps:,} steps, "
            f"{seconds} s{', kept' * kept}"
        )


def _start(policy: RivalsPolicy) -> None:
    try:
        policy.load_state_dict(load_tensors(WEIGHTS)["policy"])
    except RuntimeError:
        raise InputError(f"network: the agent of `start` has the widths {NETWORK}") from None


def _distil(policy: RivalsPolicy, config: PretrainingConfig, selection: _Selection) -> None:
    if (plan := config.distilling) is None:
        return
    rng, steps = stream("distilling", config.seed), 0
    mix = config.mix.model_copy(update={"agents": plan.agents})
    for turn, count in enumerate(plan.instances, 1):
        drawn = [
            (each.instance, each.settings) for each in problems(mix, config.observation, "train", count, rng)
        ]
        teaching = WarmStart(
            steps=count * plan.arrivals, futures=plan.futures, temperature=TEMPERATURE, epochs=plan.epochs
        )
        counts = teach(
            policy, teaching, drawn, rng, is_new=False, effort=plan.effort, learning_rate=plan.learning_rate
        )
        steps += counts["student_steps"] or 0
        selection.consider(f"distilling {turn}", policy, steps)


def _improve(policy: RivalsPolicy, config: PretrainingConfig, selection: _Selection) -> None:
    plan, rng, steps = config.improving, stream("improving", config.seed), 0
    hard: list[Problem] = []
    optimiser = torch.optim.Adam(policy.parameters(), fused=True)
    for turn in range(1, plan.rounds + 1):
        remaining = 1 - (turn - 1) / plan.rounds
        parts = [
            gather(policy, problem, plan.arrivals, rng)
            for problem in problems(config.mix, config.observation, "train", plan.instances, rng)
        ]
        if adversary := config.adversary:
            hard.append(hard_problem(policy, config.observation, adversary, rng))
            parts += [
                gather(policy, hard[at], None, rng) for at in rng.permutation(turn)[: adversary.instances]
            ]
        experience = Experience(*map(torch.cat, zip(*parts, strict=True)))
        rates = plan.learning_rate * remaining, plan.temperature * remaining
        descend(optimiser, ppo_steps(policy, experience, *rates), MOST_SLOPE)
        steps += len(experience.actions)
        if turn * plan.checks // plan.rounds > (turn - 1) * plan.checks // plan.rounds:
            selection.consider(f"PPO {turn}", policy, steps)


def new_policy(widths: list[int]) -> RivalsPolicy:
    seen = spaces.Box(-1, 1, (len(SETTINGS.observation_names(1)),), np.float32)
    return RivalsPolicy(seen, SETTINGS.action_space(), lambda _: 0.0, net_arch=widths)


def pretrain(config: PretrainingConfig, folder: Path, say: Callable[[str], object]) -> None:
    """Write the best weights to agent.npz in `folder`, and the score of each stage to pretraining.json."""
    with repeatable():
        torch.manual_seed(seed_for("network", config.seed))
        policy, selection = new_policy(config.network), _Selection(config, folder, say)
        selection.consider("untrained", policy, 0)
        if config.start:
            _start(policy)
            selection.consider(config.start, policy, 0)
        _distil(policy, config, selection)
        _improve(policy, config, selection)
