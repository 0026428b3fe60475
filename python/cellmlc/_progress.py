"""Shows how far long work has come: a line on a terminal, or a bar in a notebook."""

import sys
import threading
import time
from collections.abc import Callable
from html import escape
from typing import Any

from ._inputs import Progress

# A bar appears only once the work has proved long.
_DELAY_SECONDS = 0.4
_SECONDS_BETWEEN_DRAWINGS = 0.2
_BAR_WIDTH = 24


class Display:
    """Shows nothing. On the main thread, the visits to it still let Ctrl-C through."""

    def show(self, share: float, label: str) -> None:
        pass

    def close(self) -> None:
        pass


class _Callback(Display):
    def __init__(self, function: Callable[[float, str], object]) -> None:
        self._function = function

    def show(self, share: float, label: str) -> None:
        self._function(share, label)


class _Bar(Display):
    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay

    def show(self, share: float, label: str) -> None:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + _SECONDS_BETWEEN_DRAWINGS
            self._draw(min(max(share, 0.0), 1.0), label)

    def _draw(self, share: float, label: str) -> None:
        raise NotImplementedError


class _TerminalBar(_Bar):
    _width = 0

    def _draw(self, share: float, label: str) -> None:
        line = f"[{'#' * round(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:4.0%} {label}"
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def close(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)


class _NotebookBar(_Bar):
    _handle: Any = None

    def _draw(self, share: float, label: str) -> None:
        content = {"text/html": f'<progress value="{share:.3f}"></progress> {escape(label)}', "text/plain": label}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _is_in_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def open_display(progress: Progress | None) -> Display | None:
    """None if the work has no reason to come back to the interpreter."""
    if callable(progress):
        return _Callback(progress)
    is_main = threading.current_thread() is threading.main_thread()
    if progress:
        return _NotebookBar(0) if _is_in_notebook() else _TerminalBar(0)
    if not is_main:
        return None
    if progress is None and _is_in_notebook():
        return _NotebookBar(_DELAY_SECONDS)
    if progress is None and sys.stderr is not None and sys.stderr.isatty():
        return _TerminalBar(_DELAY_SECONDS)
    return Display()
