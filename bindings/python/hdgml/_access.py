"""The rule of the C API for threads: many calls may read a handle at once, and one that changes it needs it alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import InputError


class Access:
    """It refuses rather than waits, since a monitor that updates its own preconditioner would wait for ever."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.readers = 0
        self.is_changing = False

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self.lock:
            if self.is_changing:
                raise InputError("the preconditioner cannot be used while another thread updates it")
            self.readers += 1
        try:
            yield
        finally:
            with self.lock:
                self.readers -= 1

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            if self.is_changing or self.readers:
                raise InputError("the preconditioner cannot be updated while another call uses it")
            self.is_changing = True
        try:
            yield
        finally:
            self.is_changing = False
