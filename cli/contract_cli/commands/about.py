"""The commands about the installation: `list` and `compile`."""

from typer import Typer

from contract_cli.terminal import print_table, progress_bars, say

app = Typer()


@app.command("list")
def list_() -> None:
    """List the registered instances and the built-in policies."""
    import contract_baselines as cb
    from contract_env.catalogue import BUILT_IN

    rows = []
    for id, keywords in BUILT_IN.items():
        fields = {**keywords["instance"], **keywords}
        del fields["instance"]
        rows.append([id, ", ".join(f"{key}={value}" for key, value in fields.items())])
    print_table(["instance", "what it is"], rows, left=2)
    print_table(["policy", "what it is"], cb.POLICIES.items(), left=2)


@app.command("compile")
def compile_() -> None:
    """Compile everything now, so that no later run waits. Use it when you build a container image."""
    from contract_baselines.precompiling import precompile

    with progress_bars():
        precompile()
    say("Everything is compiled for this processor. Set NUMBA_CACHE_DIR to choose where it is kept.")
