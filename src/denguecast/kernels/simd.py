"""Vectors and sparse matrices whose arithmetic emits LLVM's SIMD instructions.

They exist only while a kernel is compiled. Their elements are LLVM values, or plain floats.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from llvmlite import ir

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_FUSE = ("contract",)

# A row and a column.
type Place = tuple[int, int]


def padded(length: int) -> int:
    """To whole registers. The compiler takes a vector of another length apart."""
    return length + -length % 4


@dataclass(frozen=True)
class Vector:
    builder: Any
    value: Any

    @classmethod
    def of(cls, builder: Any, elements: Sequence[Any], length: int = 0) -> "Vector":
        """With zeros after the elements, up to `length`."""
        value = ir.VectorType(_DOUBLE, length or len(elements))(None)
        for lane, element in enumerate(elements):
            scalar = _DOUBLE(element) if isinstance(element, float) else element
            value = builder.insert_element(value, scalar, _LANE(lane))
        return cls(builder, value)

    @classmethod
    def zeros(cls, builder: Any, length: int) -> "Vector":
        """They are negative, since only then is adding them compiled away."""
        return cls(builder, ir.VectorType(_DOUBLE, length)([-0.0] * length))

    @classmethod
    def at(cls, builder: Any, address: Any, length: int) -> "Vector":
        pointer = builder.bitcast(address, ir.VectorType(_DOUBLE, length).as_pointer())
        return cls(builder, builder.load(pointer, align=8))

    def store(self, address: Any) -> None:
        pointer = self.builder.bitcast(address, self.value.type.as_pointer())
        self.builder.store(self.value, pointer, align=8)

    def __len__(self) -> int:
        return self.value.type.count

    def __getitem__(self, lane: int) -> Any:
        return self.builder.extract_element(self.value, _LANE(lane))

    def elements(self) -> list[Any]:
        return [self[lane] for lane in range(len(self))]

    def take(self, lanes: Sequence[int]) -> "Vector":
        mask = ir.VectorType(_LANE, len(lanes))(list(lanes))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, self.value, mask))

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fadd(self.value, other.value, flags=_FUSE))

    def __mul__(self, other: Any) -> "Vector":
        """By element, or by one number."""
        if not isinstance(other, Vector):
            other = Vector.of(self.builder, [other]).take([0] * len(self))
        return Vector(self.builder, self.builder.fmul(self.value, other.value, flags=_FUSE))

    def __abs__(self) -> "Vector":
        magnitude = self.builder.module.declare_intrinsic("llvm.fabs", [_DOUBLE])
        return Vector.of(self.builder, [self.builder.call(magnitude, [x]) for x in self.elements()])


@dataclass(frozen=True)
class SparseMatrix:
    """In the ELLPACK format: a product takes one multiplication per entry of the fullest row."""

    builder: Any
    shape: tuple[int, int]
    entries: Mapping[Place, Any]

    @cached_property
    def transposed(self) -> "SparseMatrix":
        entries = {(column, row): entry for (row, column), entry in self.entries.items()}
        return SparseMatrix(self.builder, self.shape[::-1], entries)

    def times(self, vector: Vector, plus: Vector | None = None) -> Vector:
        total = Vector.zeros(self.builder, self.shape[0]) if plus is None else plus
        for layer, entries in zip(self._layers, self._layer_entries, strict=True):
            total += entries * self._gathered(vector, layer)
        return total

    def gradient(self, products: Iterable[tuple[Vector, Vector]]) -> dict[Place, Any]:
        """In each entry, given the gradient in each of some products, and the vector in it."""
        totals = [Vector.zeros(self.builder, self.shape[0])] * len(self._layers)
        for bar, vector in products:
            for depth, layer in enumerate(self._layers):
                totals[depth] += bar * self._gathered(vector, layer)
        layers = zip(self._layers, totals, strict=True)
        return {(row, layer[row]): total[row] for layer, total in layers for row in layer}

    @cached_property
    def _layers(self) -> list[dict[int, int]]:
        """Each has at most one column for a row. The diagonal is first: it needs no shuffle."""
        layers: list[dict[int, int]] = []
        for row, column in sorted(self.entries, key=lambda place: place[0] != place[1]):
            if all(row in layer for layer in layers):
                layers.append({})
            next(layer for layer in layers if row not in layer)[row] = column
        return layers

    @cached_property
    def _layer_entries(self) -> list[Vector]:
        rows = range(self.shape[0])
        return [
            Vector.of(
                self.builder, [self.entries[i, layer[i]] if i in layer else 0.0 for i in rows]
            )
            for layer in self._layers
        ]

    def _gathered(self, vector: Vector, layer: Mapping[int, int]) -> Vector:
        return vector.take([layer.get(row, row % len(vector)) for row in range(self.shape[0])])
