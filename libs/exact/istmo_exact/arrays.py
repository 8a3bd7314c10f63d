"""Integer arrays: how they travel, and products that cannot overflow."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from math import lcm
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pybase64 import b64decode, b64encode_as_string
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from istmo_language.phrases import Invalid, Phrase

Array = NDArray[np.int64]
Mask = NDArray[np.bool_]

MISSING = -1
"""Stands for no value in an array of readings. Missing is never zero."""

_INT64 = 2**63 - 1
_FEW = 64
"""So many values are sooner looked through by Python than by numpy."""
_RATE_BITS = 160
_WIDTHS = {"i1": "<i1", "i2": "<i2", "i4": "<i4", "i8": "<i8"}
_SIZES = {f"{width}:": int(width[1]) for width in _WIDTHS}


def peak(values: Array) -> int:
    if values.size <= _FEW:
        return int(max(map(abs, values.ravel().tolist()), default=0))
    return max(int(values.max()), -int(values.min()))


def pack(values: Array) -> str:
    size = peak(values)
    width = "i1" if size < 2**7 else "i2" if size < 2**15 else "i4" if size < 2**31 else "i8"
    return f"{width}:{b64encode_as_string(values.astype(_WIDTHS[width]).tobytes())}"


def pack_each(values: Array, stops: Sequence[int]) -> list[str]:
    """`pack` of each of the consecutive parts that end there."""
    starts = [0, *stops[:-1]]
    peaks = np.maximum.reduceat(np.append(abs(values), 0), starts) * (np.diff(stops, prepend=0) > 0)
    sizes = (1 << np.searchsorted([2**7, 2**15, 2**31], peaks, "right")).tolist()
    raw = {size: values.astype(f"<i{size}").tobytes() for size in set(sizes)}
    return [
        f"i{size}:{b64encode_as_string(raw[size][start * size : stop * size])}"
        for size, start, stop in zip(sizes, starts, stops, strict=True)
    ]


def unpack(value: object) -> Array:
    if isinstance(value, np.ndarray) and value.dtype.kind == "i" and value.ndim == 1:
        return value.astype(np.int64, copy=False)
    if isinstance(value, str) and value[:2] in _WIDTHS and value[2:3] == ":":
        return np.frombuffer(b64decode(value[3:], validate=True), _WIDTHS[value[:2]]).astype(np.int64)
    if isinstance(value, list) and all(type(item) is int and abs(item) <= _INT64 for item in value):
        return np.array(value, np.int64)
    raise Invalid(Phrase("must be a list of 64-bit integers, or their packed form"))


def unpack_each(packed: Sequence[str], lengths: Sequence[int]) -> Array:
    """`unpack` of each, one after another. Raises `ValueError` unless they have those lengths."""
    kinds, raw = [text[:3] for text in packed], [b64decode(text[3:], None, True) for text in packed]
    sizes = np.array([_SIZES.get(kind, 0) for kind in kinds])
    if not sizes.all() or (sizes * lengths).tolist() != list(map(len, raw)):
        raise ValueError("they are not packed arrays of those lengths")
    values, each = np.empty(sum(lengths), np.int64), sizes.repeat(lengths)
    for size in set(sizes.tolist()):
        values[each == size] = np.frombuffer(b"".join(compress(raw, (sizes == size).tolist())), f"<i{size}")
    return values


_SCHEMA: dict[str, Any] = {
    "description": "Integers: a JSON list, or `iN:` and the base64 of little-endian N-byte signed integers.",
    "anyOf": [{"type": "string", "pattern": "^i[1248]:"}, {"type": "array", "items": {"type": "integer"}}],
}
Ints = Annotated[Array, PlainValidator(unpack), PlainSerializer(pack, when_used="json"), WithJsonSchema(_SCHEMA)]
"""A message field that holds an array. It cannot have a default."""


def zeros(*shape: int) -> Array:
    return np.zeros(shape, np.int64)


def times(values: Array, numerator: Array | int, denominator: Array | int = 1) -> Array:
    """values × numerator / denominator, rounded half up. The denominator is positive."""
    top, bottom = (peak(x) if isinstance(x, np.ndarray) else abs(x) for x in (numerator, denominator))
    if 2 * (peak(values) + 1) * top + 2 * bottom <= _INT64:
        product, under = values * numerator, np.asarray(denominator)
    else:
        product, under = (
            values.astype(object) * np.asarray(numerator, object),
            np.asarray(denominator, object),
        )
    size = ((2 * abs(product) + under) // (2 * under)).astype(np.int64, copy=False)  # raises if the result is too large
    signed: Array = np.where(product < 0, -size, size)
    return signed


def portion(values: Array, part: Fraction) -> Array:
    return values if part == 1 else times(values, part.numerator, part.denominator)


def dot(rows: Array, rates: Sequence[int | Fraction]) -> list[Fraction]:
    """Each row's sum of quantity × rate, at any size.

    Exact while the rates' common denominator fits 160 bits. Past that each rate is cut at 2^-160, which
    moves no sum by as much as 10^-25.
    """
    denominator = 1
    for rate in rates:
        denominator = lcm(denominator, rate.denominator)
        if denominator.bit_length() > _RATE_BITS:
            denominator = 1 << _RATE_BITS
            break
    whole = np.array([rate.numerator * denominator // rate.denominator for rate in rates], object)
    bits = 62 - (peak(rows) * len(rates)).bit_length()
    if bits < 8 or len(rows) < 8:
        sums = rows.astype(object) @ whole if len(rates) else np.zeros(len(rows), object)
    else:  # the rates are cut into limbs small enough for 64-bit sums
        signs = np.where(whole < 0, -1, 1)
        sizes: Any = abs(whole)
        sums = np.zeros(len(rows), object)
        for shift in range(0, int(max(sizes, default=0)).bit_length(), bits):
            limb = ((sizes >> shift) & ((1 << bits) - 1)).astype(np.int64) * signs
            sums += (rows @ limb).astype(object) << shift
    return [Fraction(total, denominator) for total in sums]
