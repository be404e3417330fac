"""Where the modules and classes that stored pickles name have gone."""

from contract_env.common.moved import redirect

_RETIRED = ("actions:Rules", "outlook:Plan", "outlook:Outlook", "rivals.observer:Rivals")
_RETIRED_RIVALS = ("pilots:Pilots", "forecast:Forecast", "rows:Desk")
redirect(
    "contract_env",
    {
        "frozen": "common.frozen",
        "checks": "common.checks",
        **{f"envs.{name}": f"envs.engine.{name}" for name in ("actions", "arrivals", "lane", "ledger")},
        **{f"envs.{name}": f"envs.observations.{name}" for name in ("outlook", "rivals")},
        **{
            f"envs.rivals.{name}": "envs.observations.rivals.columns"
            for name in ("columns", "observer", "pilots", "forecast", "rows")
        },
        "envs.supplies": "envs.engine.sources",
        "envs.supplies:Stock": "envs.engine.sources:InstanceSource",
        "envs.supplies:Supply": "envs.engine.sources:Instances",
        "envs.supplies:CompiledSupply": "envs.engine.sources:GeneratedInstances",
        "envs.supplies:LaneSupply": "envs.engine.sources:LaneInstances",
        **{f"envs.{name}": "native.records:Retired" for name in _RETIRED},
        **{f"envs.rivals.{name}": "native.records:Retired" for name in _RETIRED_RIVALS},
    },
)
