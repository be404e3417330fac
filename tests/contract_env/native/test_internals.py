"""If a new numba breaks the project, the test that fails here names the piece of `native/internals.py`.

Nothing of ours is imported at the top, so that these run even when that file no longer imports.
"""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
NEEDED = {
    "compile_for_linking": [
        "compiler:compile_extra(typingctx, targetctx, func, args, return_type, flags, locals, library",
        *(f"compiler:Flags.{flag}" for flag in ("no_compile", "no_rewrites", "nrt")),
        *(f"compiler:Flags.{flag}" for flag in ("no_cpython_wrapper", "no_cfunc_wrapper", "error_model")),
        "cpu:FastMathOptions",
        "cpu:ParallelOptions",
        "registry:cpu_target.typing_context",
        "registry:cpu_target.target_context.add_linking_libs",
        "registry:cpu_target.target_context.call_internal(builder, fndesc, sig, args",
        "codegen:JITCodeLibrary._optimize_functions(self, ll_module",
        "codegen:JITCodeLibrary._optimize_final_module(self",
        "codegen:JITCodeLibrary._finalize_final_module(self",
        "codegen:JITCodeLibrary.add_ir_module(self, ir_module",
        "codegen:JITCodeLibrary._get_module_for_linking(self",
    ],
    "Pipeline": [
        "compiler:Compiler(typingctx, targetctx, library",
        "compiler:Compiler.compile_extra(self, func",
        "codegen:JITCodeLibrary.enable_object_caching",
        "codegen:JITCodeLibrary.get_defined_functions",
        "registry:cpu_target.typing_context.resolve_function_type(func, args, kws",
    ],
    "address_of": ["codegen:JITCodeLibrary.get_pointer_to_function(self, name"],
    "call_address": [
        f"registry:cpu_target.target_context.call_conv.{name}"
        for name in ("get_function_type", "call_function", "return_status_propagate")
    ],
    "cache_on": [
        "compiler_lock:global_compiler_lock",
        "caching:NullCache.load_overload(self, sig, target_context",
        "caching:NullCache.save_overload(self, sig, cres",
        "codegen:JITCPUCodegen.magic_tuple",
        "codegen:JITCodeLibrary.has_dynamic_globals",
        "compiler:CompileResult._reduce",
        "compiler:CompileResult._rebuild(target_context",
        "runtime:rtsys.initialize(ctx",
        "serialize:dumps",
    ],
    "entry_point": ["dispatcher:Dispatcher.compile(self, sig"],
    "type_attributes": ["typing.templates:AttributeTemplate.resolve"],
    "raise_pending": ["registry:cpu_target.target_context.call_conv.return_exc(builder"],
    "cgutils": [
        f"cgutils:{name}"
        for name in ("is_null", "is_not_null", "get_or_insert_function", "alloca_once_value")
    ],
}


@pytest.mark.parametrize(("piece", "needed"), [(piece, name) for piece in NEEDED for name in NEEDED[piece]])
def test_numba_still_has(piece, needed):
    name, _, parameters = needed.partition("(")
    try:
        found = pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        pytest.fail(f"{piece} needs numba.core.{name}, which is gone")
    if parameters:
        now = ", ".join(inspect.signature(found).parameters)
        assert now.startswith(parameters), f"{piece} needs {name} to take {parameters}, and it takes {now}"


def test_entry_point_still_skips_the_dispatch():
    from contract_env.native.jit import compiled, fixed

    function = compiled(lambda x: x + 1)
    direct = fixed(function, (), 1)
    assert (direct(2), direct(2.5), len(function.signatures)) == (3, 3, 1)


def test_compile_for_linking_still_makes_no_machine_code(monkeypatch):
    from numba.core.codegen import JITCodeLibrary

    from contract_env.native.jit import compiled, kernel

    @kernel
    def inner(x: int) -> int:
        return x + 1

    built, finalize = [], JITCodeLibrary._finalize_final_module
    monkeypatch.setattr(
        JITCodeLibrary, "_finalize_final_module", lambda self: (built.append(self.name), finalize(self))
    )
    assert compiled(lambda x: inner(x))(1) == 2
    assert built
    assert not [name for name in built if name.endswith("inner")]


def test_no_other_file_imports_numbas_internals():
    private, extending = set(), set()
    for folder in ("contract_env", "baselines", "train", "cli"):
        for path in (ROOT / folder).rglob("*.py"):
            if "numba" in (text := path.read_text(encoding="utf-8")):
                code = [
                    ast.unparse(n)
                    for n in ast.walk(ast.parse(text))
                    if isinstance(n, ast.Import | ast.ImportFrom)
                ]
                if any(
                    re.search(r"\bnumba\.(?!extending\b)|from numba import (?!types$)", line) for line in code
                ):
                    private.add(path.name)
                if any(re.search(r"llvmlite import|numba.extending", line) for line in code):
                    extending.add(path.name)
    assert private == {"internals.py"}
    assert extending == {"internals.py", "lowering.py"}
