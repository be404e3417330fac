"""The entry point: gathers the commands, and turns expected failures into one message."""

import _thread
import atexit
import gc
import sys
import threading
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from contract_cli.commands import about, advise, evaluate, import_, paper, train
from contract_cli.terminal import BAD_INPUT, FAILED, INTERRUPTED, complain

NEW_OBJECTS = 200_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"contract-env {version('contract-env')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Online multi-agent contracts: get advice, compare policies, and train agents."""


app.command("import")(import_.command)
for _group in (advise, evaluate, train, paper, about):
    app.add_typer(_group.app)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    complain(f"warning: {' '.join(str(message).splitlines())}")


def _interrupted(error: BaseException | None) -> bool:
    """Ctrl-C can come wrapped in another error, as when it lands in compiled code or in an import."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__context__))


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a callback of the compiler, or in a finaliser."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    # Imports make many lasting objects. Looking for garbage among them would add a third to a short command.
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stdin):  # A character that the terminal lacks stops no command.
        with suppress(AttributeError, OSError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    warnings.showwarning, sys.unraisablehook = _show_warning, _interrupt_again
    try:
        app(prog_name="contract-env")
    except (Exception, KeyboardInterrupt) as error:
        if _interrupted(error):
            sys.exit(INTERRUPTED)
        from contract_env.errors import InputError, WorkLimitError

        if not isinstance(error, InputError | WorkLimitError | OSError):
            raise
        complain(f"error: {error}")
        sys.exit(FAILED if isinstance(error, WorkLimitError) else BAD_INPUT)
