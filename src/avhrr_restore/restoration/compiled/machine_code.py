"""From a Python function, and the plain functions that it calls, to machine code.

Float literals and constants count as float32, as they do beside a float32 array in NumPy. An integer does
not: write `2.0 * x`. No sum is reordered, so a pixel's value does not depend on its place in the loop.
"""

import enum
import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from avhrr_restore import code_cache
from avhrr_restore.restoration.compiled.arrays import Form

_SCALARS = {float: "float32", int: "int64", bool: "boolean"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True}
_LOCK = threading.RLock()
_inlined: dict[FunctionType, Any] = {}


def machine_code(function: Any, parameters: Sequence[Form | type]) -> Callable[..., Any]:
    """The function for arguments of these forms and scalar types: from the cache, or else compiled."""
    with _LOCK:
        # Imported here, since it takes a fifth of a second and the flow's process has no use for it.
        import numba
        from numba.core import compiler, registry, runtime, serialize

        context = registry.cpu_target.target_context
        machine = numba.__version__, np.__version__, sys.version, context.codegen().magic_tuple()
        decisive = (
            machine,
            os.environ.get("NUMBA_BOUNDSCHECK"),
            parameters,
            _described(function),
            _own_digest(),
        )
        name = f"{function.__name__}-{hashlib.sha256(repr(decisive).encode()).hexdigest()[:24]}.code"
        signature = tuple(_numba_type(numba.types, each) for each in parameters)
        dispatcher = numba.njit(**_OPTIONS, pipeline_class=_without_aliases())(function)
        if stored := code_cache.load(name):
            runtime.rtsys.initialize(context)
            dispatcher.add_overload(compiler.CompileResult._rebuild(context, *pickle.loads(stored)))
        else:
            _announce()
            dispatcher = numba.njit(**_OPTIONS, pipeline_class=_without_aliases())(_in_float32(function))
            dispatcher.compile(signature)
            code_cache.save(name, serialize.dumps(dispatcher.overloads[signature]._reduce()))
        dispatcher.disable_compile()
        return dispatcher


@cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty():
        logging.getLogger(__name__).warning("Compiling for this processor. That takes about a minute, once.")


@cache
def _own_digest() -> str:
    return hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


def _numba_type(types: Any, parameter: Form | type) -> Any:
    if not isinstance(parameter, Form):
        return getattr(types, _SCALARS[parameter])
    layout = "A" if parameter.strided else "C"
    element = types.boolean if parameter.dtype == "bool" else getattr(types, parameter.dtype)
    return types.Array(element, parameter.dimensions, layout, readonly=not parameter.written)


def _without_aliases() -> type:
    """What is written overlaps no other argument. Unless it is told so, LLVM vectorises no large loop."""
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            self.state.flags.noalias = True
            return super().define_pipelines()

    return Pipeline


def _globals_of(function: FunctionType) -> dict[str, Any]:
    known = function.__globals__
    used = {name: known[name] for name in function.__code__.co_names if name in known}
    return {name: getattr(value, "__wrapped__", value) for name, value in used.items()}


def _described(value: Any) -> Any:
    """All that the machine code takes from a function or a constant."""
    if isinstance(value, FunctionType):
        used = {name: _described(each) for name, each in _globals_of(value).items()}
        return _described(value.__code__), value.__defaults__, used
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_described(each) for each in value.co_consts]
    if isinstance(value, enum.EnumMeta):
        return list[Any](value)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return getattr(value, "_fields", None) or getattr(value, "__name__", value)


def _in_float32(function: FunctionType) -> FunctionType:
    """A copy whose floats are float32, and whose helpers are compiled into it."""
    code = function.__code__.replace(co_consts=_narrowed(function.__code__.co_consts))
    used = {name: _narrowed(value) for name, value in _globals_of(function).items()}
    defaults = _narrowed(function.__defaults__)
    return FunctionType(code, {"__name__": function.__module__, **used}, function.__name__, defaults)


def _narrowed(value: Any) -> Any:
    if isinstance(value, FunctionType):
        if value not in _inlined:
            import numba

            _inlined[value] = numba.njit(**_OPTIONS | _INLINED)(_in_float32(value))
        return _inlined[value]
    if isinstance(value, tuple):
        parts = map(_narrowed, value)
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    return np.float32(value) if type(value) is float else value
