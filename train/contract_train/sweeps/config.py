"""The config of a sweep, and the jobs that it stands for."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from contract_env.errors import InputError
from contract_env.instances import is_description, registered_settings
from contract_env.storage import naming, read_document, validate
from contract_train.runs.config import RULES, Described, Seed, Training, merged, upgraded
from contract_train.runs.jobs import Job, beside, located, make_job, refuse_code

MOST_JOBS = 10_000


class Variant(Training):
    """An algorithm with settings of its own."""

    name: str | None = None
    algo: str = "ppo"

    @property
    def label(self) -> str:
        return self.name or self.algo

    @property
    def keys(self) -> dict[str, Any]:
        """Those that it sets."""
        return self.to_dict(exclude_unset=True, exclude={"name"})


class SweepConfig(Training):
    instances: Annotated[list[Described], Field(min_length=1)]
    algos: Annotated[list[str | Variant], Field(min_length=1)] = ["ppo"]
    seeds: Annotated[list[Seed], Field(min_length=1)] = [0]

    @property
    def variants(self) -> list[Variant]:
        return [Variant(algo=item) if isinstance(item, str) else item for item in self.algos]

    @property
    def shared(self) -> dict[str, Any]:
        """The keys that are set for all variants."""
        return self.to_dict(exclude_unset=True, exclude={"instances", "algos", "seeds"})


@dataclass(frozen=True)
class Entry:
    """One training run of a sweep."""

    instance: str
    variant: str
    seed: int
    config: dict[str, Any]
    """Names no file, so that it can run on any machine."""
    own: bool = False
    function: Any = None
    """A user's `own` algorithm: from an id, a seed and a budget of steps to a policy."""
    fingerprint: str = ""
    """Of the instance."""
    trust: bool = False
    """Whether the policy of an `own` algorithm may be unpickled."""

    @property
    def name(self) -> str:
        return f"{self.variant}, seed {self.seed}"

    @property
    def folder(self) -> Path:
        return Path("runs", slug(self.instance), f"{slug(self.variant)}-seed{self.seed}")


def slug(label: str) -> str:
    return re.sub(r"[^\w.=-]+", "_", label).strip(".")[:100] or "_"


def _label(item: Described, at: int) -> str:
    if isinstance(item, dict):
        return str(
            item.get("name") or f"{item.get('generator') or item.get('construction') or 'instance'}-{at}"
        )
    return Path(item).stem if os.path.splitext(item)[1] and ":" not in item else item


def _distinct(field: str, labels: list[str]) -> None:
    folders = [slug(label).lower() for label in labels]
    for at, folder in enumerate(folders):
        if folder in folders[:at]:
            raise InputError(f"{field}[{at}]: {labels[at]!r} is there twice; give each a name of its own")


def _entries(
    config: SweepConfig, file: str | None, functions: Mapping[str, Any], trust: bool
) -> tuple[dict[str, Job], list[Entry]]:
    shared = located(config.shared, file)
    variants = [] if functions and "algos" not in config.model_fields_set else config.variants
    if functions and not config.steps:
        raise InputError("steps: your own algorithm needs a budget")
    variants += [Variant(name=name) for name in functions]
    labels = [_label(item, at) for at, item in enumerate(config.instances)]
    _distinct("instances", labels)
    _distinct("algos", [variant.label for variant in variants])
    _distinct("seeds", list(map(str, config.seeds)))
    if (count := len(labels) * len(variants) * len(config.seeds)) > MOST_JOBS:
        raise InputError(f"it has {count:,} jobs; the limit is {MOST_JOBS:,}")
    comparisons, entries = {}, []
    for at, (label, item) in enumerate(zip(labels, config.instances, strict=True)):
        with naming(f"instances[{at}]"):
            common = {key: shared[key] for key in ("evaluation",) if key in shared}
            order = {"environment": config.environment.model_dump(include=RULES)}
            job = comparisons[label] = make_job(beside(item, file), common | order, trust=trust)
        source, [digest] = job.sources[0], job.fingerprints
        portable = item if is_description(item) else source  # A worker knows no file, nor a user's id.
        registered = {key: value for key, value in registered_settings(item).items() if key != "info"}
        for number, variant in enumerate(variants):
            with naming(f"algos[{number}]"):
                rules = variant.environment.model_dump(include=RULES, exclude_none=True)
                if "evaluation" in variant.model_fields_set or rules:
                    raise InputError(
                        "evaluation, and order, safe and declines in environment, are the same for all; "
                        "set them at the top"
                    )
                own = merged({"environment": registered}, shared)
                own = merged(own, located(variant.keys, file))
                own = merged(own, {"instance": portable, "evaluation": {"policies": [], "bound": False}})
                make_job(source, {key: value for key, value in own.items() if key != "instance"})
            name = variant.label
            entries += [
                Entry(label, name, seed, own | {"seed": seed}, name in functions, functions.get(name), digest)
                for seed in config.seeds
            ]
    return comparisons, entries


def plan_sweep(
    source: str | os.PathLike[str] | dict[str, Any],
    begun: dict[str, Any] | None = None,
    functions: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> tuple[SweepConfig, dict[str, Job], list[Entry]]:
    """The config; for each instance a job that says how to compare on it; and the training runs.

    `begun` is the config of the sweep that this one resumes, whose teacher it keeps unless it names one.
    """
    file = None if isinstance(source, dict) else os.fspath(source)
    data = read_document(file) if file else source
    with naming(file):
        if (
            begun
            and isinstance(data, dict)
            and (teacher := upgraded(begun, 1).get("warm_start", {}).get("teacher"))
        ):
            data = merged({"warm_start": {"teacher": teacher}}, data)
        config = validate(SweepConfig, upgraded(data))
        if file and not trust:
            refuse_code(config)
        return config, *_entries(config, file, functions or {}, trust)


def keys_by_variant(begun: dict[str, Any] | None) -> dict[str, dict[str, Any]]:
    """The keys of training that the config of a stored sweep set for each variant."""
    config = validate(SweepConfig, upgraded(begun)) if begun else None
    return {each.label: merged(config.shared, each.keys) for each in config.variants} if config else {}
