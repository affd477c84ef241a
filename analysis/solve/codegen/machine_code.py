"""Kernels compiled for this processor, cached on disk by the model's content, and called from Numba."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from analysis.cache import cached_bytes
from analysis.model import Model
from analysis.solve.codegen import emitter, kernels, landmarks
from analysis.solve.codegen.kernels import FrameLayout, write_kernels

# Compiled functions allocate nothing, so they go without Numba's reference counts, which would
# cost as much as a small model's equations.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
inlined: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba, and cache the result until a file in the function's folder, or this one, changes.

    Numba watches only the function's own file, yet builds in its callees and constants from others. It
    names a cache entry after the function, so the name is made to carry a digest of them all.
    """
    sources = [Path(__file__), *sorted(Path(inspect.getfile(function)).parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    return numba.njit(cache=True, **_OPTIONS)(function)


class Addresses(NamedTuple):
    prepare: int
    jacobian: int
    landmarks: int
    plain_outputs: int
    initial: int
    rates: int
    switches: int
    outputs: int


class MachineCode(NamedTuple):
    layout: FrameLayout
    plain: Addresses
    with_tangents: Addresses
    engine: Any  # owns the memory that the addresses point into


_loaded: dict[str, MachineCode] = {}
_loading = threading.Lock()


def machine_code(model: Model) -> MachineCode:
    with _loading:
        if model.fingerprint not in _loaded:
            with global_compiler_lock:  # LLVM is not thread-safe, and Numba shares it
                _loaded[model.fingerprint] = _load(model)
        return _loaded[model.fingerprint]


def _load(model: Model) -> MachineCode:
    cpu_target.target_context.refresh()  # starts LLVM and registers the C maths library, on Windows too
    stored = cached_bytes("kernels", model.fingerprint + _toolchain(), lambda: _compile(model))
    header, _, object_code = stored.partition(b"\n")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    plain = Addresses(
        *(engine.get_function_address(name.removeprefix("plain_")) for name in Addresses._fields)
    )
    tangents = (engine.get_function_address(f"{name}_tangents") for name in Addresses._fields[4:])
    return MachineCode(FrameLayout(*json.loads(header)), plain, Addresses(*plain[:4], *tangents), engine)


def _compile(model: Model) -> bytes:
    text, layout = write_kernels(model)
    machine = _target_machine()
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    return json.dumps(layout).encode() + b"\n" + machine.emit_object(module)


def _target_machine() -> Any:
    # The settings of Numba's own just-in-time engine.
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _processor() -> tuple[str, str]:
    return cpu_target.target_context.codegen().magic_tuple()[1:]


@functools.cache
def _toolchain() -> str:
    """All that the object code depends on besides the model."""
    generators = [
        Path(str(module.__file__)).read_text(encoding="utf-8") for module in (emitter, kernels, landmarks)
    ]
    return repr((llvmlite.__version__, llvm.get_process_triple(), _processor(), generators))


@intrinsic
def call(typing_context: Any, address: Any, elapsed: Any, z: Any, frame: Any, out: Any) -> Any:
    """Call the kernel at an address. Taking the model as an address lets the integrator compile only once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [ir.DoubleType(), *(pointer.type for pointer in pointers)])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1], *pointers])
        return context.get_dummy_value()

    return numba.void(numba.intp, numba.float64, z, frame, out), generate
