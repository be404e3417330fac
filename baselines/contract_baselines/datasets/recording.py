"""Write a policy's episodes as a Minari dataset."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium
import numpy as np

from contract_baselines.datasets.expert import Expert, rules_of
from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.evaluation.tasks import task_of
from contract_baselines.learned.importing import as_policy
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.catalogue import BUILT_IN
from contract_env.common import FloatArray, Progress, reporting, require, start_child, track, whole
from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, Source, load_source, registered_settings
from contract_env.registration import GENERAL_ID
from contract_env.storage import write_json

FORMAT = 1
MOST_EPISODES, REFERENCE_EPISODES = 10_000_000, 1000


class Recording(NamedTuple):
    id: str
    folder: Path
    settings: Settings
    steps: int
    returns: FloatArray


def _usual_id(instance: object, policy: str) -> str:
    name = Path(os.fspath(instance)).stem if isinstance(instance, str | os.PathLike) else "instance"
    words = re.findall(r"[a-z0-9]+", re.sub(r"^(contract_env:)?OnlineContract-|-v\d+\b", "", name).lower())
    return "-".join([*words, *re.findall(r"[a-z0-9]+", policy.lower()), "v0"])


def _folder(dataset: str, root: Path, overwrite: bool) -> Path:
    from minari.dataset.minari_dataset import parse_dataset_id

    try:
        parse_dataset_id(dataset)
    except (ValueError, TypeError):
        raise InputError(
            f"dataset: expected an id such as 'teams-v0' or 'lab/teams-v0', got {dataset!r:.60}"
        ) from None
    if "data" in Path(dataset).parts[:-1]:
        raise InputError(
            f"dataset: Minari takes a folder named data for a dataset; choose another than {dataset}"
        )
    folder = root / dataset
    if os.path.lexists(folder) and not (folder / "data" / "metadata.json").is_file():
        raise InputError(f"{folder}: is in the way, and is no Minari dataset; choose another id")
    if os.path.lexists(folder) and not overwrite:
        raise InputError(
            f"{folder}: already exists; choose another id, or replace it with --overwrite "
            "(overwrite=True in Python)"
        )
    return folder


def _episode(env: gymnasium.Env[Any, Any], seed: int, expert_for: Callable[[int], Expert]) -> Any:
    seen, info = env.reset(seed=seed)
    expert, observations, infos, ended = expert_for(seed), [seen], [info], False
    actions, rewards = [], []
    while not ended:
        actions.append(expert.act())
        seen, reward, ended, _, info = env.step(actions[-1])
        observations.append(seen)
        infos.append(info)
        rewards.append(reward)
    return {
        "seed": seed,
        "observations": np.array(observations),
        "actions": np.array(actions, env.action_space.dtype),
        "rewards": np.array(rewards),
        "terminations": np.arange(len(rewards)) == len(rewards) - 1,
        "truncations": np.zeros(len(rewards), np.bool_),
        "infos": {key: np.array([each[key] for each in infos]) for key in info},
    }


def _create(dataset: str) -> None:
    """Minari's writer, in a child process. Its input is the environment with the metadata, then episodes."""
    import minari
    from minari.data_collector import EpisodeBuffer

    received = iter(lambda: pickle.load(sys.stdin.buffer), None)
    try:
        env, metadata = next(received)
        buffers = (EpisodeBuffer(**episode) for episode in received)
        minari.create_dataset_from_buffers(dataset, buffers, env).storage.update_metadata(metadata)
    except Exception as error:  # HDF5 raises several kinds.
        print(error, flush=True)
        raise


def _write(dataset: str, root: Path, overwrite: bool, contents: Iterator[Any]) -> None:
    """Fill a hidden folder, and move it into place once it is whole.

    HDF5 crashes its interpreter if a write fails, as on a full disk, so another process writes.
    """
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    try:
        root.mkdir(parents=True, exist_ok=True)
        workspace = tempfile.TemporaryDirectory(prefix=".", dir=root)
    except OSError as error:
        raise InputError(f"{root}: cannot hold datasets: {(error.strerror or str(error)).lower()}") from None
    with workspace as hidden:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        environment, draft = os.environ | {"MINARI_DATASETS_PATH": hidden}, Path(hidden, dataset)
        with start_child(f"{__name__}:_create", dataset, env=environment, bufsize=0, **pipes) as writer:
            with suppress(BrokenPipeError):
                for each in contents:
                    cloudpickle.dump(each, writer.stdin)
            cause = writer.communicate(pickle.dumps(None))[0].decode().strip()
        if writer.returncode:
            raise InputError(f"{root}: cannot be written: {cause or 'the disk may be full':.200}")
        folder = _folder(dataset, root, overwrite)
        for namespace in Path(dataset).parents[:-1]:
            if not (marker := root / namespace / NAMESPACE_METADATA_FILENAME).exists():
                write_json(marker, {})
        if not folder.exists():
            draft.rename(folder)
            return
        old = (folder / "data").rename(Path(hidden, ".old"))
        try:
            (draft / "data").rename(folder / "data")
        except BaseException:
            old.rename(folder / "data")
            raise


def _reference_scores(source: Source, settings: Settings) -> dict[str, Any]:
    """The returns that Minari's normalised score calls 0 and 1: a task's, or random's and the prophet's."""
    results = evaluate(source, ["random"], episodes=REFERENCE_EPISODES, online=False, **rules_of(settings))
    low, high, task = results["random"].utility.mean, results.prophet.mean, task_of(source)
    if task and not task.tested_on and rules_of(settings) == rules_of(task.settings):
        low, high = task.trivial * high, task.best * high
    return {"ref_min_score": low, "ref_max_score": high, "num_episodes_average_score": results.episodes}


def record(
    instance: Source,
    policy: Any,
    *,
    episodes: int,
    dataset: str | None = None,
    root: str | os.PathLike[str] | None = None,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
    trust: bool = False,
    **settings: Any,
) -> Recording:
    """Play a policy, and keep its episodes under `root`, by default where Minari looks for datasets.

    Unless the id or `settings` name a kind of action, it is the policy's own, so its offers are made exactly.
    With `trust`, a zip that is not one of our exports may be unpickled.
    """
    require("minari")
    from minari.storage import get_dataset_path

    count, seeds = whole("episodes", episodes, 1, MOST_EPISODES), stream("recording", whole("seed", seed))
    # The dataset holds the instance itself, so that it needs neither the file nor an id of the user's.
    built_in = isinstance(instance, str) and instance.removeprefix("contract_env:").split(":")[0] in BUILT_IN
    source = instance if built_in else load_source(instance)
    given = {**registered_settings(instance), **settings, "info": "uniform"}
    first: Any = gymnasium.make(GENERAL_ID, instance=source, **given).unwrapped
    chosen = first.settings
    task = None if settings else task_of(instance)

    def built(drawn: Instance) -> Policy:
        drawn = drawn.replace(name=task.id) if task else drawn  # A function finds its settings by the name.
        return as_policy(task.held(policy, drawn) if task else policy, drawn, **rules_of(chosen), trust=trust)

    player = built(first.instance)
    if "actions" not in registered_settings(instance) and settings.get("actions") in (
        None,
        player.settings.actions,
    ):
        chosen = chosen.replace(
            actions=player.settings.actions,
            multiples=player.settings.multiples,
            shares=player.settings.shares,
        )
    env: Any = gymnasium.make(GENERAL_ID, instance=source, **asdict(chosen)).unwrapped
    dataset = _usual_id(instance, player.name) if dataset is None else dataset
    home = Path(get_dataset_path() if root is None else root).expanduser().absolute()
    folder, returns = _folder(dataset, home, overwrite), np.zeros(count)
    steps = np.zeros(count, np.int64)
    lasting = None if env.engine.varies else Expert(env, player, seed=seed)

    def expert_for(own: int) -> Expert:
        return lasting or Expert(env, built(env.instance), seed=own)

    def played() -> Iterator[Any]:
        for at in track(range(count), player.name, count):
            episode = _episode(env, int(seeds.integers(2**63)), expert_for)
            returns[at], steps[at] = episode["rewards"].sum(), len(episode["rewards"])
            yield episode

    metadata = {
        "algorithm_name": player.name,
        "description": (
            f"Episodes of the policy {player.name}. Each is that of reset(seed=its seed). To recover the "
            "environment, install contract-env from a clone of its repository."
        ),
        **_reference_scores(source, chosen),
        "contract_env": {"format": FORMAT, "version": version("contract-env"), "seed": seed},
    }
    with reporting(progress):
        _write(dataset, home, overwrite, chain([(env, metadata)], played()))
    return Recording(dataset, folder, chosen, int(steps.sum()), returns)
