"""Shows how far long work has come, in a terminal or a notebook."""

import html
import shutil
import sys
from typing import Any

is_wanted = True


def _words(scan: int, title: str, done: int, tasks: int, seconds: float) -> str:
    counted = f", {done} of {tasks} tasks" if tasks else ""
    return f"{seconds:.0f} s: scan {scan}{counted} ({title})" if scan else f"{seconds:.0f} s: working"


class Display:
    """It shows nothing, and is what a log or a pipe gets."""

    def __init__(self) -> None:
        self._shown = ""

    def show(self, scan: int, title: str, done: int, tasks: int, seconds: float) -> None:
        words = _words(scan, title, done, tasks, seconds)
        if words != self._shown:
            self._shown = words
            self._draw(words, done / tasks if tasks else 0.0)

    def _draw(self, words: str, share: float) -> None:
        pass

    def close(self) -> None:
        pass


class _Terminal(Display):
    def _draw(self, words: str, share: float) -> None:
        line = f"[{'=' * round(20 * share):20}] {words}"
        print("\r\x1b[K" + line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


class _Notebook(Display):
    def __init__(self) -> None:
        super().__init__()
        self._handle: Any = sys.modules["IPython"].display.display({}, raw=True, display_id=True)

    def _draw(self, words: str, share: float) -> None:
        bar = f'<progress value="{share:.3f}"></progress> {html.escape(words)}'
        self._handle.update({"text/html": bar, "text/plain": words}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


def display() -> Display:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if is_wanted and hasattr(shell, "kernel"):
        return _Notebook()
    return _Terminal() if is_wanted and getattr(sys.stderr, "isatty", bool)() else Display()
