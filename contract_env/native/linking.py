"""Let compiled code call a kernel, with exactly the types that it is annotated with."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from contract_env.native.fingerprints import note_compiled
from contract_env.native.internals import compile_for_linking
from contract_env.native.lowering import numba_type


@cache
def _signature(function: Callable[..., Any]) -> Any:
    *parameters, result = map(numba_type, function.__annotations__.values())
    return result(*parameters)


@cache
def _compile(function: Callable[..., Any], inline: bool) -> Callable[..., Any]:
    note_compiled(function)
    return compile_for_linking(function, _signature(function), inline)


def register(function: Callable[..., Any], inline: bool) -> None:
    vars(function)["inline"] = inline  # For its fingerprint.

    def typing(context: Any) -> Any:
        def typer(*given: Any) -> Any:
            signature = _signature(function)
            return signature if all(map(context.can_convert, given, signature.args)) else None

        vars(typer)["__signature__"] = inspect.signature(function)
        return typer

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _compile(function, inline)(context, builder, arguments)

    type_callable(function)(typing)
    lower_builtin(function, types.VarArg(types.Any))(call)
