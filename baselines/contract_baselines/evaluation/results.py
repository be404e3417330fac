"""What an evaluation finds."""

from dataclasses import asdict, dataclass
from typing import Any

from contract_baselines.optimal.yardstick import Online
from contract_env.errors import InputError, suggestion
from contract_env.solvers import Expectation
from contract_env.statistics import Estimate

FORMAT = 1


@dataclass(frozen=True)
class PolicyResult:
    """One policy's means, each with a 95% interval. A ratio is None where its denominator is 0."""

    name: str
    utility: Estimate
    share: Estimate | None
    """E[utility] / E[prophet], paired on the same realisations."""
    competitive_ratio: Estimate | None
    """The inverse of `share`; None also if that interval reaches 0."""
    online_share: Estimate | None
    """E[utility] over the online optimum, where that is known."""
    share_paid: Estimate
    team_size: Estimate
    free_riders: Estimate
    safe: bool
    """In every episode played, each hired agent was willing to work beside all the others."""
    lead: dict[str, Estimate | None]
    """By how much it beats each other policy, as a share of the prophet, with a paired interval."""
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """`utility` is spread over the top level, and each ratio into `x`, `x_low` and `x_high`."""
        fields = asdict(self)
        flat = {"name": fields.pop("name"), **fields.pop("utility")}
        for key, value in fields.items():
            if key in ("safe", "lead", "notes"):
                flat[key] = value
            else:
                for suffix, part in (("", "mean"), ("_low", "low"), ("_high", "high")):
                    flat[key + suffix] = value and value[part]
        return flat


@dataclass(frozen=True)
class Results:
    """Policies against the prophet, all on the same realisations. `results[name]` is one policy's."""

    instance: str | None
    agents: int
    order: str
    episodes: int
    seed: int
    enumerated: bool
    """Every realisation was played and weighed by its probability, in place of a sample."""
    prophet: Expectation
    online: Online | None
    policies: list[PolicyResult]
    notes: list[str]

    def __getitem__(self, name: str) -> PolicyResult:
        for policy in self.policies:
            if policy.name == name:
                return policy
        raise InputError(
            f"policy: none is named {name!r}; {suggestion(name, [p.name for p in self.policies])}"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        return {"format": FORMAT, **asdict(self), "policies": [policy.to_dict() for policy in self.policies]}
