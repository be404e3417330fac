"""The entry point: gathers the commands, and turns expected failures into one message."""

import pkgutil
import sys
import warnings
from importlib import import_module

import typer

from contract_cli import commands
from contract_cli.terminal import plain

BAD_INPUT, FAILED = 2, 1

app = typer.Typer(
    help="Online multi-agent contracts: evaluate policies and train agents against an exact prophet.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name.rstrip("_"))(import_module(f"{commands.__name__}.{_module.name}").command)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {plain(message)}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    try:
        app(prog_name="contract-env")
    except Exception as error:
        from contract_env.errors import InputError, WorkLimitError

        if not isinstance(error, InputError | WorkLimitError | OSError):
            raise
        print(f"error: {plain(error)}", file=sys.stderr)
        sys.exit(FAILED if isinstance(error, WorkLimitError) else BAD_INPUT)
