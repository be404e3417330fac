"""How each policy treats each agent: how often it is hired, at what share, and how often it rides free."""

from typing import Any, NamedTuple

from contract_cli.reports.rows import Section, Table

MOST_ROWS = 200


class AgentRates(NamedTuple):
    """The rates are None where there is nothing to take a part of."""

    agent: int
    name: str | None
    value: float
    cost: float
    times_active: float
    hire_rate: float | None
    mean_share: float | None
    free_ride_rate: float | None

    @property
    def label(self) -> str:
        return self.name or f"agent {self.agent}"


def profiles(section: Section) -> dict[str, Section]:
    """What `offer_profile` gave for each policy that has one, the best policy first."""
    found = {
        run["training"]["agent"]: run["offers"] for run in section["runs"] if run["offers"]
    } | section.get("profiles", {})
    ranked = sorted(section["policies"], key=lambda row: -row["mean"])
    return {row["name"]: found[row["name"]] for row in ranked if row["name"] in found}


def agents_of(profile: Section) -> list[AgentRates]:
    """Profiles of an earlier release have counts alone, and no names."""
    counts: list[Any] = list(zip(profile["active"], profile["hired"], profile["worked"], strict=True))
    hired = profile.get("hire_rate") or [hired / active if active else None for active, hired, _ in counts]
    riding = profile.get("free_ride_rate") or [
        max(0, 1 - worked / hired) if hired else None for _, hired, worked in counts
    ]
    shares = [share or None for share in profile["mean_contract"]]
    names = profile.get("names") or [None] * len(counts)
    columns = zip(
        names, profile["value"], profile["cost"], profile["active"], hired, shares, riding, strict=True
    )
    return [AgentRates(at, *row) for at, row in enumerate(columns)]


def most_hired(profile: Section, count: int) -> list[AgentRates]:
    """Everyone if they fit, and else those who are hired in the most episodes. They keep their order."""
    agents = agents_of(profile)
    if len(agents) <= count:
        return agents
    ranked = sorted(agents, key=lambda agent: -profile["hired"][agent.agent])[:count]
    return sorted([agent for agent in ranked if agent.hire_rate] or ranked)


def agent_table(profile: Section) -> Table:
    from contract_env.common import NONE, money, offer_percent

    def rate(value: float | None) -> str:
        return NONE if value is None else "<1%" if 0 < value < 0.005 else f"{value:.0%}"

    return ["agent", "hired", "mean share", "rides free", "value", "cost", "times active"], [
        [
            agent.label,
            rate(agent.hire_rate),
            offer_percent(agent.mean_share),
            rate(agent.free_ride_rate),
            *map(money, (agent.value, agent.cost, agent.times_active)),
        ]
        for agent in most_hired(profile, MOST_ROWS)
    ]
