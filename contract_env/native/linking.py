"""Let compiled code call a kernel, with exactly the types that it is annotated with."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from contract_env.native.fingerprints import note_compiled
from contract_env.native.internals import address_of, call_address, compile_for_linking
from contract_env.native.interpreter import asked_once
from contract_env.native.lowering import numba_type

PARTS: dict[str, Any] = {}
"""The dispatcher of each kernel that is compiled separately, by its module and name."""


@cache
def _signature(function: Callable[..., Any]) -> Any:
    *parameters, result = map(numba_type, function.__annotations__.values())
    return result(*parameters)


@cache
def _compile(function: Callable[..., Any], attributes: tuple[str, ...]) -> Callable[..., Any]:
    note_compiled(function)
    return compile_for_linking(function, _signature(function), attributes)


def _declare(function: Callable[..., Any], call: Callable[..., Any]) -> None:
    def typing(context: Any) -> Any:
        def typer(*given: Any) -> Any:
            signature = _signature(function)
            return signature if all(map(context.can_convert, given, signature.args)) else None

        vars(typer)["__signature__"] = inspect.signature(function)
        return typer

    type_callable(function)(typing)
    lower_builtin(function, types.VarArg(types.Any))(call)


def link_in(function: Callable[..., Any], attributes: tuple[str, ...]) -> None:
    """Each compiled function that reaches this one gets a copy of it, with these attributes of LLVM's."""
    vars(function)["attributes"] = attributes  # For its fingerprint.
    _declare(
        function, lambda context, builder, _, given: _compile(function, attributes)(context, builder, given)
    )


def locate(name: str) -> int:
    """Compiled code calls this when it first needs a part."""
    return address_of(PARTS[name], _signature(PARTS[name].py_func))


def compile_parts(*functions: Callable[..., Any]) -> None:
    """Compile these parts now; or without any, all that have been imported."""
    for name in [vars(function)["part"] for function in functions] or list(PARTS):
        locate(name)


def link_late(function: Callable[..., Any], dispatcher: Any) -> None:
    """All callers share the dispatcher's code, which is loaded or compiled when a call first reaches it."""
    name = f"{function.__module__}:{function.__qualname__}"
    PARTS[name], vars(function)["part"] = dispatcher, name

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_address(
            context, builder, asked_once(context, builder, locate, name), signature, arguments
        )

    _declare(function, call)
