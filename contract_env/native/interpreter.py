"""What a kernel asks of the Python interpreter. An exception there unwinds the kernel."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from contract_env.native.internals import cgutils, raise_pending
from contract_env.native.lowering import BufferType
from contract_env.native.records import Ints


def check_signals() -> None:
    """Let Ctrl-C through."""


def call_python(owner: int, items: Ints, count: int, argument: int) -> float:
    """Call `_answer` of the live object whose `id` is `owner`, with the bytes of `count` items."""
    target = ctypes.cast(owner, ctypes.py_object).value
    return float(target._answer(items.array[:count].tobytes(), argument))


def _leave(context: Any, builder: Any, python: Any, lock: Any) -> None:
    failed = cgutils.is_not_null(builder, python.err_occurred())
    python.gil_release(lock)
    with builder.if_then(failed, likely=False):
        raise_pending(context, builder)


def _check_signals(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    kind = ir.FunctionType(ir.IntType(32), [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals"), [])
    _leave(context, builder, python, lock)
    return context.get_dummy_value()


def _call_python(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    owner, items, count, argument = args
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    length = builder.mul(count, count.type(np.dtype(Ints.dtype).itemsize))
    words = [
        python.bytes_from_string_and_size(builder.bitcast(items, python.cstring), length),
        python.long_from_longlong(argument),
    ]
    answer = python.call_method(builder.inttoptr(owner, python.pyobj), "_answer", words)
    result = cgutils.alloca_once_value(builder, ir.DoubleType()(0))
    with builder.if_then(cgutils.is_not_null(builder, answer)):
        builder.store(python.float_as_double(answer), result)
    for reference in (*words, answer):
        python.decref(reference)
    _leave(context, builder, python, lock)
    return builder.load(result)


def asked_once(context: Any, builder: Any, function: Callable[[str], int], name: str) -> Any:
    """Write code for the address that `function(name)` gives. It calls Python only the first time."""
    module, python = builder.module, context.get_python_api(builder)
    kept = ir.GlobalVariable(module, python.voidptr, module.get_unique_name("address"))
    kept.linkage, kept.initializer = "internal", python.voidptr(None)
    with builder.if_then(cgutils.is_null(builder, builder.load_atomic(kept, "acquire", 8)), likely=False):
        lock = python.gil_ensure()
        asked = python.unserialize(python.serialize_object(partial(function, name)))
        with builder.if_then(cgutils.is_not_null(builder, asked)):
            answer = python.call_function_objargs(asked, [])
            python.decref(asked)
            with builder.if_then(cgutils.is_not_null(builder, answer)):
                builder.store_atomic(python.long_as_voidptr(answer), kept, "release", 8)
                python.decref(answer)
        _leave(context, builder, python, lock)
    return builder.load_atomic(kept, "acquire", 8)


def _type_call(owner: Any, items: Any, count: Any, argument: Any) -> Any:
    return types.float64(types.int64, items, types.int64, types.int64)


type_callable(check_signals)(lambda _: lambda: types.none)
lower_builtin(check_signals)(_check_signals)
type_callable(call_python)(lambda _: _type_call)
lower_builtin(call_python, types.int64, BufferType, types.int64, types.int64)(_call_python)
