"""The bridge to Numba: kernels compile once for all models and call them through a pointer."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from bifkit.arrays import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F, **options: object) -> F:
    """Compile `function` on first use, and keep the code on disk if any folder allows it."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """A compiled function that creates no arrays.

    It does without Numba's reference counts, which cost more than the arithmetic of a small model.
    """
    return _compiled(function, _nrt=False)


def allocating(function: F) -> F:
    """A compiled function that may create arrays."""
    return _compiled(function)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when one of bifkit's kernels is not in the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("bifkit"):
            self.told = True
            logging.getLogger("bifkit").info("Compiling the numerical kernels; this happens once.")

    def on_end(self, ended: Any) -> None:
        """The end needs no notice."""


event.register("numba:compile", _CompileNotice())


def _call(typing_context: Any, pointer: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses, source, target = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        second = builder.gep(addresses, [ir.Constant(ir.IntType(32), 1)])
        opaque = ir.IntType(8).as_pointer()
        shape = ir.FunctionType(ir.VoidType(), [target.type, source.type, opaque])
        function = builder.inttoptr(builder.load(addresses), shape.as_pointer())
        builder.call(function, [target, source, builder.inttoptr(builder.load(second), opaque)])

    return numba.types.void(pointer, inputs, outputs), generate


call: Callable[[Ints, Floats, Floats], None] = intrinsic(_call)
"""Inside a kernel, `call(field.pointer, inputs, outputs)` on contiguous vectors."""


@kernel
def call_rows(pointer: Ints, inputs: Floats, outputs: Floats) -> None:
    """Evaluate a field on each row of `inputs`."""
    for row in range(len(outputs)):
        call(pointer, inputs[row], outputs[row])
