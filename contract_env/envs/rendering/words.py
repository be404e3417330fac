"""The phrases that the text and the picture share."""

from rich.cells import cell_len, set_cell_size

from contract_env.common.printable import fixed, money, offer_percent, plain
from contract_env.envs.rendering.account import Ending, Episode, Status
from contract_env.instances.instance import Instance


def shortened(text: object, width: int) -> str:
    """`plain` text of at most `width` columns."""
    line = plain(text)
    return line if cell_len(line) <= width else set_cell_size(line, width - 1).rstrip() + "…"


def agent_name(instance: Instance, agent: int, width: int = 24) -> str:
    """Its number, and its name if it has one."""
    return f"{agent} {shortened(instance.names[agent], width)}" if instance.names else str(agent)


def title(episode: Episode) -> str:
    return shortened(episode.instance.name or "Unnamed instance", 60)


def setting(episode: Episode) -> str:
    instance = episode.instance
    agents = f"{instance.n:,} agent{'s' * (instance.n > 1)}"
    return f"{agents}, {instance.reward.kind.replace('_', ' ')} reward, {episode.settings.order} order"


def prophet_utility(ending: Ending) -> str:
    best = ending.prophet
    return money(best.value) if best.exact else f"{money(best.value)} to {money(best.upper_bound)}"


def headline(episode: Episode) -> str:
    """Where the episode stands, in one sentence."""
    if ending := episode.ending:
        best, utility = ending.prophet, money(ending.utility)
        if not best.exact:
            return f"Utility {utility}. The prophet met its work limit: it earns {prophet_utility(ending)}."
        if best.value == 0:
            return f"Utility {utility}. The prophet earns nothing."
        share = fixed(100 * ending.utility / best.value, 1)
        return f"Utility {utility}: {share}% of the prophet's {money(best.value)}."
    if len(episode.agents) == episode.instance.n and episode.having(Status.INACTIVE).all():
        return "Nobody is active."
    state = "awaits an offer" if episode.waiting else "is inactive"
    agent, hired = agent_name(episode.instance, episode.agents[-1], 32), episode.having(Status.HIRED).sum()
    return f"Agent {agent} {state}. Hired so far: {hired:,}, for {offer_percent(episode.contracts.sum())}."
