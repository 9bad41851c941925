"""hdgml for the forms and matrices of NGSolve. Importing it makes the name "hdgml" known there."""

from ._operators import Inverse, Preconditioner
from ._registration import register

__all__ = ["Inverse", "Preconditioner"]

register()
