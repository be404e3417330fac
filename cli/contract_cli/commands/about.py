"""The commands about the installation: `list` and `compile`."""

import typer

from contract_cli.terminal import print_table, progress_bars, say

app = typer.Typer()


@app.command("list")
def list_() -> None:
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


@app.command("compile")
def compile_() -> None:
    """Compile everything now, so that no later run waits. For images and clusters."""
    from contract_baselines.precompiling import precompile

    with progress_bars():
        precompile()
    say("Everything is compiled for this processor. Set NUMBA_CACHE_DIR to choose where it is kept.")
