"""How numba types and compiles the records of `records.py`."""

import operator
from functools import cache
from typing import Any, get_args, get_origin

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

from contract_env.native.internals import cgutils, type_attributes
from contract_env.native.records import RECORDS, SCALARS, Buffer, Record, Rows, buffer, slots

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


def _buffer_model(manager: Any, kind: BufferType) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.stored).get_data_type().as_pointer())


def _located_model(manager: Any, kind: _Located) -> Any:
    members = [("base", types.CPointer(types.uint8)), ("offsets", types.CPointer(types.int64))]
    return models.StructModel(manager, kind, members)


def _locate(context: Any, builder: Any, kind: _Located, base: Any, offsets: Any) -> Any:
    located = cgutils.create_struct_proxy(kind)(context, builder)
    located.base, located.offsets = base, offsets
    return located._getvalue()


def _offset(builder: Any, located: Any, slot: int) -> tuple[Any, Any]:
    """The offset in `slot`, and where the offsets after it start."""
    offsets = builder.extract_value(located, 1)
    offset = builder.load(builder.gep(offsets, [WORD(slot)]))
    offset.set_metadata("invariant.load", builder.module.add_metadata([]))
    return offset, builder.gep(offsets, [WORD(slot + 1)])


def _field(builder: Any, kind: RecordType, value: Any, name: str) -> tuple[Any, Any, Any]:
    slot = 0
    for field, annotation in RECORDS[kind.record]._fields.items():
        if field == name:
            offset, nested = _offset(builder, value, slot)
            return annotation, builder.gep(builder.extract_value(value, 0), [offset]), nested
        slot += 1 + (slots(annotation) if issubclass(annotation, Record) else 0)
    raise AttributeError(name)


def _typed(context: Any, builder: Any, address: Any, item: Any) -> Any:
    return builder.bitcast(address, context.get_data_type(item).as_pointer())


def _get_field(context: Any, builder: Any, kind: RecordType, value: Any, name: str) -> Any:
    annotation, address, nested = _field(builder, kind, value, name)
    field = numba_type(annotation)
    if issubclass(annotation, Record):
        return _locate(context, builder, field, address, nested)
    if issubclass(annotation, Buffer):
        return _typed(context, builder, address, field.stored)
    return context.unpack_value(builder, field, _typed(context, builder, address, field))


def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    annotation, address, _ = _field(builder, signature.args[0], args[0], name)
    field = numba_type(annotation)
    value = context.cast(builder, args[1], signature.args[1], field)
    context.pack_value(builder, field, value, _typed(context, builder, address, field))


def _type_field(kind: RecordType, name: str) -> Any:
    fields = RECORDS[kind.record]._fields
    return numba_type(fields[name]) if name in fields else None


def _unbox_rows(kind: RowsType, rows: Any, c: Any) -> Any:
    pointers = []
    for name, item in (("address", ir.IntType(8)), ("layout", WORD)):
        number = c.pyapi.object_getattr_string(rows, name)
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
    stored = context.unpack_value(builder, kind.stored, builder.gep(args[0], [args[1]]))
    return context.cast(builder, stored, kind.stored, kind.item)


def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    stored = context.cast(builder, args[2], signature.args[2], kind.stored)
    context.pack_value(builder, kind.stored, stored, builder.gep(args[0], [args[1]]))
    return context.get_dummy_value()


def _get_row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    stride, offsets = _offset(builder, args[0], 0)
    base = builder.gep(builder.extract_value(args[0], 0), [builder.mul(stride, args[1])])
    return _locate(context, builder, signature.return_type, base, offsets)


def _type_buffer(array: Any, start: Any) -> Any:
    return BufferType(str(array.dtype)) if array.layout == "C" else None


def _get_buffer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [context.cast(builder, args[1], signature.args[1], types.int64)])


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
