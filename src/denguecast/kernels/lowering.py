"""Machine code for a generated function, emitted directly as LLVM IR.

Such a function is straight-line arithmetic on floats. Numba's analyses have nothing to find in it,
and would take most of the time of compiling it.
"""

import ast
import inspect
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
_ARRAY = types.float64[::1]
_INSTRUCTIONS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}


def lowered(function: Callable[..., Any], *, on_arrays: bool) -> Any:
    """`function`, to be called from Numba code. Its vectors are tuples, or else arrays."""

    @cache
    def definition() -> Any:
        return ast.parse(inspect.getsource(function)).body[0]

    def typed(typing: Any, *arguments: Any) -> Any:
        results = _results(definition())
        kinds = [_ARRAY if on_arrays else types.Tuple([types.float64] * len(r)) for r in results]
        returned = kinds[0] if len(kinds) == 1 else types.Tuple(kinds)
        emit = partial(_called, function.__module__) if on_arrays else _inlined

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = emit(definition(), context, builder, signature, values)
            return vectors[0] if len(kinds) == 1 else context.make_tuple(builder, returned, vectors)

        scalars = [types.float64 if isinstance(a, types.Number) else a for a in arguments]
        return returned(*scalars), generate

    first = inspect.Parameter("typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [first, *inspect.signature(function).parameters.values()]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return intrinsic(typed)


def _results(definition: Any) -> list[list[ast.expr]]:
    """The elements of each vector that the function returns."""
    returned = definition.body[-1].value
    is_several = returned.elts and isinstance(returned.elts[0], ast.Tuple)
    return [vector.elts for vector in returned.elts] if is_several else [returned.elts]


def _unboxed(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Arrays become pointers to their data."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _inlined(definition: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    emitter = _Emitter(builder, definition, _unboxed(context, builder, signature, values))
    vectors = [list(map(emitter.value, vector)) for vector in _results(definition)]
    return [context.make_tuple(builder, types.Tuple([types.float64] * len(v)), v) for v in vectors]


def _called(
    module: str, definition: Any, context: Any, builder: Any, signature: Any, values: Any
) -> Any:
    """A long function is emitted once and not optimised, which would take minutes."""
    results = _results(definition)
    arrays = [
        context.compile_internal(builder, _empty, _ARRAY(types.intp), [cgutils.intp_t(len(vector))])
        for vector in results
    ]
    inputs = _unboxed(context, builder, signature, values)
    outputs = [context.make_array(_ARRAY)(context, builder, array).data for array in arrays]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in (*inputs, *outputs)])
    function = cgutils.get_or_insert_function(builder.module, kind, f"{module}.{definition.name}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        function.attributes.add("optnone")
        inner = ir.IRBuilder(function.append_basic_block())
        emitter = _Emitter(inner, definition, function.args[: len(inputs)])
        for output, vector in zip(function.args[len(inputs) :], results, strict=True):
            for i, node in enumerate(vector):
                inner.store(emitter.value(node), inner.gep(output, [cgutils.intp_t(i)]))
        inner.ret_void()
    builder.call(function, [*inputs, *outputs])
    return arrays


def _empty(length: int) -> Any:
    return np.empty(length)


class _Emitter:
    """Emits a function's assignments, after which `value` emits any expression over them."""

    def __init__(self, builder: Any, definition: Any, arguments: Any) -> None:
        self.builder = builder
        self.values = dict(zip((a.arg for a in definition.args.args), arguments, strict=True))
        for assignment in definition.body[:-1]:
            self.values[assignment.targets[0].id] = self.value(assignment.value)

    def value(self, node: Any) -> Any:
        builder, value = self.builder, self.value
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return _DOUBLE(float(number))
            case ast.Attribute(attr="nan"):
                return _DOUBLE(np.nan)
            case ast.Name(id=name):
                return self.values[name]
            case ast.Subscript(ast.Name(id=name), ast.Constant(value=i)):
                vector = self.values[name]
                if isinstance(vector.type, ir.PointerType):
                    return builder.load(builder.gep(vector, [cgutils.intp_t(i)]))
                return builder.extract_value(vector, i)
            case ast.UnaryOp(ast.USub(), operand):
                return builder.fneg(value(operand))
            case ast.BinOp(base, ast.Pow(), ast.Constant(value=int(whole))):
                return reduce(builder.fmul, [value(base)] * whole)
            case ast.BinOp(base, ast.Pow(), exponent):
                return self._call("pow", base, exponent)
            case ast.BinOp(left, operator, right):
                instruction = getattr(builder, _INSTRUCTIONS[type(operator)])
                return instruction(value(left), value(right), flags=("contract",))
            case ast.IfExp(ast.Compare(level, [ast.Lt()], [zero]), below, above):
                is_below = builder.fcmp_ordered("<", value(level), value(zero))
                return builder.select(is_below, value(below), value(above))
            case ast.Call(ast.Name(id="abs"), [argument]):
                return self._call("fabs", argument)
            case ast.Call(ast.Attribute(attr=name), [argument]):
                return self._call(name, argument)
        raise NotImplementedError(ast.unparse(node))

    def _call(self, name: str, *arguments: ast.expr) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
        function = self.builder.module.declare_intrinsic(f"llvm.{name}", [_DOUBLE], kind)
        return self.builder.call(function, list(map(self.value, arguments)))
