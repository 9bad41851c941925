"""Checks of what C cannot see: the types and shapes of arrays, and the range of integers."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._errors import InputError

Lists: TypeAlias = (
    NDArray[Any] | Sequence[Sequence[int]] | Sequence[NDArray[Any]] | sparse.csr_matrix | sparse.csr_array
)


def doubles(name: str, array: ArrayLike, *shape: int | None) -> NDArray[Any]:
    return numbers(name, array, np.dtype(np.float64), *shape)


def numbers(name: str, array: ArrayLike, dtype: np.dtype[Any], *shape: int | None) -> NDArray[Any]:
    """Contiguous numbers of this shape, in which None is any length. Only what loses nothing is converted."""
    array = np.asarray(array)
    if not np.can_cast(array.dtype, dtype):
        raise TypeError(f"{name} has the dtype {array.dtype}, but needs {dtype}")
    if array.ndim != len(shape) or any(
        wanted not in (None, got) for wanted, got in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} has the shape {array.shape}, but needs {str(shape).replace('None', 'any')}")
    return np.require(array, dtype, ["C", "A"])


def as_doubles(array: NDArray[Any]) -> NDArray[np.float64]:
    """The same memory, with a complex number as two."""
    return array.view(np.float64)


def positive_integer(name: str, number: int) -> int:
    """ctypes would silently wrap one that is too large."""
    try:
        number = operator.index(number)
    except TypeError:
        raise TypeError(f"{name} is {number!r}, but must be an integer") from None
    if not 0 < number < 2**31:
        raise InputError(f"{name} is {number}, but must be from 1 to {2**31 - 1}")
    return number


def offsets_and_items(name: str, lists: Lists) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    if isinstance(lists, sparse.csr_matrix | sparse.csr_array):
        offsets, items = lists.indptr, lists.indices
        if offsets[-1] > len(items):
            raise InputError(f"{name} has {offsets[-1]} entries, but only {len(items)} indices")
    elif isinstance(lists, np.ndarray) and lists.ndim == 2:
        offsets, items = lists.shape[1] * np.arange(len(lists) + 1), lists.ravel()
    else:
        try:
            offsets, items = np.cumsum([0, *map(len, lists)]), np.array(list(itertools.chain.from_iterable(lists)))
        except (TypeError, ValueError):
            raise TypeError(
                f"{name} must be a 2D array of integers, a list of lists of them, or a CSR matrix"
            ) from None
    if items.size and (items.dtype.kind not in "iu" or items.ndim != 1):
        raise TypeError(
            f"{name} must list integers, but has entries of dtype {items.dtype} and shape {items.shape[1:]}"
        )
    return offsets.astype(np.int64), items.astype(np.int64)


def c_string(name: str, text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"there is a null character in {name}")
    return text.encode()


def option_string(options: Mapping[str, object]) -> bytes:
    """None stands for the default."""
    return c_string("the options", " ".join(f"{key}={value}" for key, value in options.items() if value is not None))
