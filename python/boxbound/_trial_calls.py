"""Guards for calls of a user's function at points that its author never thought of. Each affects only this thread."""

import contextlib
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any


class Overdue(BaseException):
    """Ends a call, and passes through the function's own `except Exception`."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Drops warnings. `warnings.catch_warnings` would drop those of other threads too."""
    thread = threading.get_ident()

    class InThisThread(type):
        def __subclasscheck__(cls, _: type) -> bool:
            return threading.get_ident() == thread

    warnings.simplefilter("ignore", category := InThisThread("AnyWarning", (Warning,), {}))  # type: ignore[arg-type]
    filters: Any = warnings.filters
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(("ignore", None, category, None, 0))


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """Raises Overdue at the first call of any Python function after the deadline, such as an ODE's right side.

    It gives way to a debugger, which uses the same hook.
    """

    def watch(frame: Any, *_: Any) -> None:
        if time.monotonic() > deadline and frame.f_globals.get("__name__") not in (__name__, "contextlib"):
            raise Overdue

    if sys.gettrace() is not None:
        yield
        return
    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(None)
