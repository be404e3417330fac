"""`contract-env compile`."""

from contract_cli.terminal import progress_bars, say


def command() -> None:
    """Compile everything now, so that no later run waits. For images and clusters."""
    from contract_baselines.precompiling import precompile

    with progress_bars():
        precompile()
    say("Everything is compiled for this processor. Set NUMBA_CACHE_DIR to choose where it is kept.")
