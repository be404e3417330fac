"""How numba types and compiles what `records.py` and `interpreter.py` define in Python."""

import inspect
import operator
from collections.abc import Callable
from functools import cache, partial
from typing import Any, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from contract_env.native.internals import cgutils, raise_pending, type_attributes
from contract_env.native.interpreter import call_python, check_signals
from contract_env.native.records import (
    RECORDS,
    SCALARS,
    Buffer,
    Ints,
    Record,
    Rows,
    buffer,
    count_up,
    fixed_offsets,
    prefetch,
    slots,
)

WORD = ir.IntType(64)


class BufferType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: str) -> None:
        self.stored = getattr(types, "boolean" if dtype == "bool" else dtype)
        # Items widen when read, so that all kernels see one integer type and one float type.
        self.item = {"int32": types.int64, "float32": types.float64}.get(dtype, self.stored)
        super().__init__(f"Buffer({dtype})")


class _Located(types.Type):  # type: ignore[misc]
    """Holds the record's name and not its class, so that cached code unpickles without importing it."""

    def __init__(self, record: str) -> None:
        self.record = record
        super().__init__(f"{type(self).__name__}({record})")


class RecordType(_Located):
    pass


class RowsType(_Located):
    pass


@cache
def numba_type(annotation: Any) -> Any:
    """The numba type of a field's or a parameter's annotation."""
    if annotation is None:
        return types.none
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(part) for part in get_args(annotation)])
    if annotation in SCALARS:
        return BufferType(SCALARS[annotation]).stored
    if get_origin(annotation) is Rows:
        return RowsType(get_args(annotation)[0]._key)
    return RecordType(annotation._key) if issubclass(annotation, Record) else BufferType(annotation.dtype)


@cache
def signature_of(function: Callable[..., Any]) -> Any:
    *parameters, result = map(numba_type, function.__annotations__.values())
    return result(*parameters)


def declare(function: Callable[..., Any], call: Callable[..., Any]) -> None:
    """Let compiled code call a kernel. `call` writes the LLVM code of the call."""

    def typing(context: Any) -> Any:
        def typer(*given: Any) -> Any:
            signature = signature_of(function)
            return signature if all(map(context.can_convert, given, signature.args)) else None

        vars(typer)["__signature__"] = inspect.signature(function)
        return typer

    type_callable(function)(typing)
    lower_builtin(function, types.VarArg(types.Any))(call)


def _buffer_model(manager: Any, kind: BufferType) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.stored).get_data_type().as_pointer())


def _located_model(manager: Any, kind: _Located) -> Any:
    members = [("base", types.CPointer(types.uint8)), ("offsets", types.CPointer(types.int64))]
    return models.StructModel(manager, kind, members)


def _locate(context: Any, builder: Any, kind: _Located, base: Any, offsets: Any) -> Any:
    located = builder.insert_value(context.get_value_type(kind)(None), base, 0)
    return builder.insert_value(located, offsets, 1)


def _slot(builder: Any, located: Any, slot: int) -> Any:
    return builder.gep(builder.extract_value(located, 1), [WORD(slot)], inbounds=True)


def _offset(builder: Any, located: Any, slot: int) -> Any:
    offset = builder.load(_slot(builder, located, slot))
    offset.set_metadata("invariant.load", builder.module.add_metadata([]))
    return offset


def _field(builder: Any, kind: RecordType, value: Any, name: str) -> tuple[Any, Any, int]:
    """A field's annotation, its address, and the slot of its offset."""
    record, slot = RECORDS[kind.record], 0
    for field, annotation in record._fields.items():
        if field == name:
            fixed = fixed_offsets(kind.record).get(name)
            offset = _offset(builder, value, slot) if fixed is None else WORD(fixed)
            return annotation, builder.gep(builder.extract_value(value, 0), [offset]), slot
        slot += 1 + (slots(annotation) if issubclass(annotation, Record) else 0)
    raise AttributeError(name)


def _typed(context: Any, builder: Any, address: Any, item: Any) -> Any:
    return builder.bitcast(address, context.get_data_type(item).as_pointer())


def _access(builder: Any, instruction: Any, what: str) -> Any:
    """Tell LLVM that memory of one name is never that of another, so that it may keep values in registers."""
    node = builder.module.add_metadata
    kind = node([what, node(["records"]), WORD(0)])
    instruction.set_metadata("tbaa", node([kind, kind, WORD(0)]))
    return instruction


def _load(context: Any, builder: Any, kind: Any, address: Any, what: str) -> Any:
    return context.get_data_as_value(builder, kind, _access(builder, builder.load(address), what))


def _store(context: Any, builder: Any, kind: Any, value: Any, address: Any, what: str) -> None:
    _access(builder, builder.store(context.get_value_as_data(builder, kind, value), address), what)


def _get_field(context: Any, builder: Any, kind: RecordType, value: Any, name: str) -> Any:
    annotation, address, slot = _field(builder, kind, value, name)
    field = numba_type(annotation)
    if issubclass(annotation, Record):
        return _locate(context, builder, field, address, _slot(builder, value, slot + 1))
    if issubclass(annotation, Buffer):
        return _typed(context, builder, address, field.stored)
    return _load(context, builder, field, _typed(context, builder, address, field), f"{kind.record}.{name}")


def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    annotation, address, _ = _field(builder, signature.args[0], args[0], name)
    field = numba_type(annotation)
    value = context.cast(builder, args[1], signature.args[1], field)
    what = f"{signature.args[0].record}.{name}"
    _store(context, builder, field, value, _typed(context, builder, address, field), what)


def _type_field(kind: RecordType, name: str) -> Any:
    fields = RECORDS[kind.record]._fields
    return numba_type(fields[name]) if name in fields else None


def _interned(c: Any, text: str) -> Any:
    """A Python string that is made once. To make one at each call would add a third to a single step."""
    builder, python = c.builder, c.pyapi
    kept = ir.GlobalVariable(builder.module, python.pyobj, builder.module.get_unique_name(text))
    kept.linkage, kept.initializer = "internal", python.pyobj(None)
    with builder.if_then(cgutils.is_null(builder, builder.load(kept)), likely=False):
        kind = ir.FunctionType(python.pyobj, [python.cstring])
        intern = cgutils.get_or_insert_function(builder.module, kind, "PyUnicode_InternFromString")
        builder.store(builder.call(intern, [c.context.insert_const_string(builder.module, text)]), kept)
    return builder.load(kept)


def _unbox_rows(kind: RowsType, rows: Any, c: Any) -> Any:
    pointers = []
    for name, item in (("address", ir.IntType(8)), ("layout", WORD)):
        number = c.pyapi.object_getattr(rows, _interned(c, name))
        pointers.append(c.builder.bitcast(c.pyapi.long_as_voidptr(number), item.as_pointer()))
        c.pyapi.decref(number)
    return NativeValue(_locate(c.context, c.builder, kind, *pointers))


def _type_get_item(container: Any, index: Any) -> Any:
    if isinstance(container, BufferType | RowsType) and isinstance(index, types.Integer):
        item = container.item if isinstance(container, BufferType) else RecordType(container.record)
        return item(container, types.int64)
    return None


def _type_set_item(container: Any, index: Any, value: Any) -> Any:
    fits = isinstance(container, BufferType) and isinstance(index, types.Integer)
    return types.none(container, types.int64, value) if fits else None


def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    stored = _load(context, builder, kind.stored, builder.gep(args[0], [args[1]]), kind.name)
    return context.cast(builder, stored, kind.stored, kind.item)


def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    stored = context.cast(builder, args[2], signature.args[2], kind.stored)
    _store(context, builder, kind.stored, stored, builder.gep(args[0], [args[1]]), kind.name)
    return context.get_dummy_value()


def _get_row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    stride, offsets = _offset(builder, args[0], 0), _slot(builder, args[0], 1)
    base = builder.gep(builder.extract_value(args[0], 0), [builder.mul(stride, args[1])])
    return _locate(context, builder, signature.return_type, base, offsets)


def _type_buffer(array: Any, start: Any) -> Any:
    return BufferType(str(array.dtype)) if array.layout == "C" else None


def _get_buffer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [context.cast(builder, args[1], signature.args[1], types.int64)])


def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    byte, half = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, half, half, half])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(fetch, [builder.bitcast(builder.gep(args[0], [args[1]]), byte), half(0), half(3), half(1)])
    return context.get_dummy_value()


def _count_up(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = builder.gep(args[0], [args[1]])
    before = builder.atomic_rmw("add", item, builder.trunc(args[2], ir.IntType(32)), "monotonic")
    return builder.sext(before, WORD)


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


register_model(BufferType)(_buffer_model)
register_model(RecordType)(_located_model)
register_model(RowsType)(_located_model)
typeof_impl.register(Rows)(lambda rows, _: numba_type(Rows[rows.record]))  # type: ignore[name-defined]
unbox(RowsType)(_unbox_rows)
type_attributes(RecordType, _type_field)
lower_getattr_generic(RecordType)(_get_field)
lower_setattr_generic(RecordType)(_set_field)
type_callable(operator.getitem)(lambda _: _type_get_item)
type_callable(operator.setitem)(lambda _: _type_set_item)
lower_builtin(operator.getitem, BufferType, types.Integer)(_get_item)
lower_builtin(operator.setitem, BufferType, types.Integer, types.Any)(_set_item)
lower_builtin(operator.getitem, RowsType, types.Integer)(_get_row)
type_callable(buffer)(lambda _: _type_buffer)
lower_builtin(buffer, types.Array, types.Integer)(_get_buffer)
type_callable(prefetch)(lambda _: lambda items, index: types.none(items, types.int64))
lower_builtin(prefetch, BufferType, types.int64)(_prefetch)
type_callable(count_up)(lambda _: lambda items, index, amount: types.int64(items, types.int64, types.int64))
lower_builtin(count_up, BufferType, types.int64, types.int64)(_count_up)
type_callable(check_signals)(lambda _: lambda: types.none)
lower_builtin(check_signals)(_check_signals)
type_callable(call_python)(lambda _: _type_call)
lower_builtin(call_python, types.int64, BufferType, types.int64, types.int64)(_call_python)
