"""The exceptions, one for each range of the statuses of hdgml.h."""

from ._solution import Solution


class Error(Exception):
    """The message names the cause and the place. `status` is the name of the C status."""

    status = "HDGML_ERROR_INTERNAL"


class InputError(Error, ValueError):
    """The call has to be fixed."""

    status = "HDGML_ERROR_ARGUMENT"


class NumericalError(Error, ArithmeticError):
    """The numbers failed: a NaN, a singular block or a missed tolerance."""


class NotConverged(NumericalError):
    """The solve did not reach its tolerance. `solution` holds the best iterate."""

    solution: Solution
