"""The result of a solve."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Solution:
    """`residual` is the true ||b - Ax|| / ||b||, and `stopped` says that the monitor ended the solve.

    For several right-hand sides, `iterations` and `residual` are the largest.
    """

    x: NDArray[Any]
    iterations: int
    residual: float
    stopped: bool = False
