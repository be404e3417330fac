"""`contract-env list`."""

from contract_cli.terminal import print_table


def command() -> None:
    """List the registered instances and the built-in policies."""
    from contract_baselines.catalogue import POLICIES
    from contract_env.catalogue import BUILT_IN

    rows = []
    for id, keywords in BUILT_IN.items():
        fields = {
            **keywords["instance"],
            **{key: value for key, value in keywords.items() if key != "instance"},
        }
        rows.append([id, ", ".join(f"{key}={value}" for key, value in fields.items())])
    print_table(["instance", "what it is"], rows, left=2)
    print()
    print_table(["policy", "what it is"], POLICIES.items(), left=2)
