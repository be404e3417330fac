"""What an evaluation finds."""

from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from contract_baselines.optimal.solving import Online
from contract_env.common import FloatArray
from contract_env.errors import InputError, suggestion
from contract_env.solvers import Expectation
from contract_env.statistics import Estimate

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_RATIOS_AND_MEANS = (
    "share",
    "mean_share",
    "competitive_ratio",
    "online_share",
    "share_paid",
    "team_size",
    "free_riders",
)


@dataclass(frozen=True)
class Ceiling:
    """The least bound known on what any online policy can expect.

    Attributes:
        kind: Where it comes from: the "exact" online optimum, the top of a "bracket" around it, the bound by
            "relaxation", or else the "prophet".
        value: Its upper end, as a utility.
        share: Its upper end as a share of the prophet. None if the prophet earns nothing.
        sampled: Whether `value` or `share` rests on a sample. It is then an upper confidence limit, which is
            too low for about one seed in forty.
    """

    kind: str
    value: float
    share: float | None
    sampled: bool = False


@dataclass(frozen=True)
class PolicyResult:
    """One policy's means, each with a 95% interval. A ratio is None where its denominator is 0.

    Attributes:
        name: The policy's name.
        utility: What the principal keeps.
        share: E[utility] / E[prophet], paired on the same realisations.
        competitive_ratio: The inverse of `share`; None also if that interval reaches 0.
        online_share: E[utility] over the online optimum, where that is known.
        share_paid: The sum of the contracts.
        team_size: The number of agents hired.
        free_riders: The number of them who do not work.
        safe: Whether, in every episode played, each hired agent was willing to work beside all the others.
        lead: By how much it beats each other policy, as a share of the prophet, with a paired interval.
        notes: What a reader of these figures should know.
        left: The most that a better online policy could gain, as a share of the prophet: from the low end
            of `share` up to the results' `ceiling`.
        seconds: The processor time to build it for a new instance. Only in an evaluation over instances.
        seconds_per_episode: The processor time to play one episode there, in a batch. Likewise.
        mean_share: The mean of its shares on the instances, each of which counts alike. Likewise.
        taught: Whether it is an agent that learnt from a teacher.
        rows: `utility`, `share_paid`, `team_size`, `free_riders` and `unsafe`, for each of `Results.rows`.
    """

    name: str
    utility: Estimate
    share: Estimate | None
    competitive_ratio: Estimate | None
    online_share: Estimate | None
    share_paid: Estimate
    team_size: Estimate
    free_riders: Estimate
    safe: bool
    lead: dict[str, Estimate | None]
    notes: list[str]
    left: float | None = None
    seconds: float | None = None
    seconds_per_episode: float | None = None
    mean_share: Estimate | None = None
    taught: bool = False
    rows: dict[str, FloatArray] = field(default_factory=dict, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data.

        Returns:
            A dict with `utility` spread over the top level, and each other estimate `x` into `x`, `x_low`
            and `x_high`.
        """
        fields = asdict(replace(self, rows={}))
        del fields["rows"]
        flat = {"name": fields.pop("name"), **fields.pop("utility")}
        for key, value in fields.items():
            if key in _RATIOS_AND_MEANS:
                for suffix, part in (("", "mean"), ("_low", "low"), ("_high", "high")):
                    flat[key + suffix] = value and value[part]
            else:
                flat[key] = value
        return flat


@dataclass(frozen=True)
class Results:
    """Policies against the prophet, all on the same realisations.

    `results[name]` is one policy's `PolicyResult`. In a notebook the results show as a table.

    Attributes:
        instance: The name of the instance, or of what drew the instances.
        agents: The number of agents; the largest, if instances differ.
        order: The order of arrival, "fixed" or "random".
        episodes: How many episodes each policy played.
        seed: The seed of the realisations.
        enumerated: Whether every realisation was played and weighed by its probability, in place of a sample.
        prophet: The prophet's expected utility.
        online: The online optimum of the instance, where that is quick to find.
        policies: Each policy's figures, in the order given.
        notes: What a reader of these figures should know.
        ceiling: The least bound known on every online policy.
        instances: How many instances were drawn. None if one instance was given.
        safe: Whether only safe offers counted. The optimum and the ceiling are then those of safe policies.
        selection: Which equilibrium the agents played: the principal's "best", or her "worst".
        declines: Whether agents could decline an offer.
        rows: `weight`, `prophet` and `prophet_bound` for each episode, or for each instance if those were
            drawn. Rows are not equally likely where they were enumerated or stratified: a mean is
            `values @ rows["weight"]`.
        per_instance: The results on each instance that was drawn.
    """

    instance: str | None
    agents: int
    order: str
    episodes: int
    seed: int
    enumerated: bool
    prophet: Expectation
    online: Online | None
    policies: list[PolicyResult]
    notes: list[str]
    ceiling: Ceiling | None = None
    instances: int | None = None
    safe: bool = False
    selection: str = "best"
    declines: bool = False
    rows: dict[str, FloatArray] = field(default_factory=dict, repr=False, compare=False)
    per_instance: tuple["Results", ...] = field(default=(), repr=False, compare=False)

    def __getitem__(self, name: str) -> PolicyResult:
        for policy in self.policies:
            if policy.name == name:
                return policy
        raise InputError(
            f"policy: none is named {name!r}; {suggestion(name, [p.name for p in self.policies])}"
        )

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data.

        Returns:
            What `evaluate --json` prints.
        """
        fields = asdict(replace(self, policies=[], rows={}, per_instance=()))
        del fields["rows"], fields["per_instance"]
        return {"format": FORMAT, **fields, "policies": [policy.to_dict() for policy in self.policies]}

    def to_frame(self, rows: bool = False) -> "pd.DataFrame":
        """The policies' figures as a pandas frame.

        Args:
            rows: Give a line for each policy and each of `rows`, with the columns `policy` and `row`.

        Returns:
            A row for each policy, indexed by its name. The columns are the keys of `PolicyResult.to_dict`
            without `lead` and `notes`, the utility's as `utility`, `utility_low` and `utility_high`. A figure
            that is not known is NaN.
        """
        import pandas as pd

        if rows:
            parts = {each.name: pd.DataFrame(self.rows | each.rows) for each in self.policies}
            return pd.concat(parts, names=["policy", "row"]).reset_index()
        lines = pd.DataFrame({each.name: each.to_dict() for each in self.policies}).T.rename_axis("policy")
        frame = lines.drop(columns=["name", "lead", "notes"], errors="ignore")
        frame = frame.where(frame.notna()).infer_objects()
        return frame.rename(columns={"mean": "utility", "low": "utility_low", "high": "utility_high"})

    def _repr_html_(self) -> str:
        from contract_baselines.evaluation.tables import as_html

        return as_html(self.to_dict())
