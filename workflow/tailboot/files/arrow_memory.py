"""Arrow arrays as NumPy arrays. pyarrow's own `to_numpy` imports pandas, and fills some nulls with values."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tailboot.arrays import Bools, Ints


def raw_values(array: Any, dtype: DTypeLike) -> NDArray[Any]:
    """A view of a primitive array's values, which are arbitrary where it is null."""
    if not len(array):
        return np.empty(0, dtype)
    if np.dtype(dtype) == bool:
        return _bits(array, 1)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def nulls(array: Any) -> Bools:
    return ~_bits(array, 0) if array.null_count else np.zeros(len(array), bool)


def dictionary_codes(array: Any) -> Ints:
    """The 32-bit indices of a dictionary array, with -1 for a null."""
    return np.where(nulls(array.indices), -1, raw_values(array.indices, np.int32))


def _bits(array: Any, buffer: int) -> Bools:
    packed = np.frombuffer(array.buffers()[buffer], np.uint8)
    return np.unpackbits(packed, count=array.offset + len(array), bitorder="little")[array.offset :].view(
        bool
    )
