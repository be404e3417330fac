"""The phrases that the text and the picture share."""

from rich.cells import cell_len, set_cell_size

from contract_env.common.printable import fixed, money, offer_percent, plain
from contract_env.envs.rendering.account import Account, Ending, Fate
from contract_env.instances.instance import Instance


def shortened(text: object, width: int) -> str:
    """`plain` text of at most `width` columns."""
    line = plain(text)
    return line if cell_len(line) <= width else set_cell_size(line, width - 1).rstrip() + "…"


def agent_name(instance: Instance, agent: int, width: int = 24) -> str:
    """Its number, and its name if it has one."""
    return f"{agent} {shortened(instance.names[agent], width)}" if instance.names else str(agent)


def title(account: Account) -> str:
    return shortened(account.instance.name or "Unnamed instance", 60)


def setting(account: Account) -> str:
    instance = account.instance
    agents = f"{instance.n:,} agent{'s' * (instance.n > 1)}"
    return f"{agents}, {instance.reward.kind.replace('_', ' ')} reward, {account.settings.order} order"


def prophet_utility(ending: Ending) -> str:
    best = ending.prophet
    return money(best.value) if best.exact else f"{money(best.value)} to {money(best.upper_bound)}"


def headline(account: Account) -> str:
    """Where the episode stands, in one sentence."""
    if ending := account.ending:
        best, utility = ending.prophet, money(ending.utility)
        if not best.exact:
            return f"Utility {utility}. The prophet met its work limit: it earns {prophet_utility(ending)}."
        if best.value == 0:
            return f"Utility {utility}. The prophet earns nothing."
        share = fixed(100 * ending.utility / best.value, 1)
        return f"Utility {utility}: {share}% of the prophet's {money(best.value)}."
    if len(account.agents) == account.instance.n and account.having(Fate.INACTIVE).all():
        return "Nobody is active."
    state = "awaits an offer" if account.waiting else "is inactive"
    agent, hired = agent_name(account.instance, account.agents[-1], 32), account.having(Fate.HIRED).sum()
    return f"Agent {agent} {state}. Hired so far: {hired:,}, for {offer_percent(account.contracts.sum())}."
