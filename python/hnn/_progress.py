"""Progress from the library: the bar, the user's own function, and Ctrl-C."""

import ctypes
import math
import shutil
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ._native import Handle, library
from .errors import Cancelled

QUIET_SECONDS = 0.5  # quick calls show no bar
REDRAW_SECONDS = 0.2
BAR_WIDTH = 20


class Progress(NamedTuple):
    """How far a call has come. `total` is 0 where it is not known; `loss` may be NaN."""

    stage: str
    done: float
    total: float
    loss: float

    @property
    def note(self) -> str | None:
        """A line for the user to read at once, such as what a first look at the data found."""
        return None


class _Noted(Progress):
    """The note is no field, so that a Progress still unpacks into four values."""

    text: str

    @property
    def note(self) -> str:
        return self.text


Watcher = bool | Callable[[Progress], object] | None


class _Fields(ctypes.Structure):
    _fields_ = (
        ("stage", ctypes.c_char_p),
        ("done", ctypes.c_double),
        ("total", ctypes.c_double),
        ("loss", ctypes.c_double),
        ("note", ctypes.c_char_p),
    )

    def progress(self) -> Progress:
        progress = Progress(self.stage.decode(errors="replace"), self.done, self.total, self.loss)
        if not self.note:
            return progress
        noted = _Noted(*progress)
        noted.text = self.note.decode(errors="replace")
        return noted


# The second argument, the context, is left unread, since a generator's send() takes only one.
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(_Fields))


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith(("ipykernel", "google.colab"))


class _Bar:
    """One line, redrawn in place and wiped at the end."""

    def __init__(self, delay: float) -> None:
        self.stream = sys.stdout if _in_notebook() else sys.stderr  # notebooks paint stderr red
        self.due = time.monotonic() + delay
        self.width = 0
        self.first: Progress | None = None
        self.started = 0.0

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.note:
            self.draw(progress.note, end="\n")
            self.width = 0
        if not self.first or self.first.stage != progress.stage or progress.done < self.first.done:
            self.first, self.started = progress, now
        if now < self.due:
            return
        self.due = now + REDRAW_SECONDS
        stage, done, total, loss = progress
        line = f"{stage} {done:.0f}"
        if total > 0:
            line = f"{stage} [{'#' * int(BAR_WIDTH * min(done / total, 1)):{BAR_WIDTH}}]"
            line += f" {done:.0f}/{total:.0f}"
        if not math.isnan(loss):
            line += f"  loss {loss:.4g}"
        if total > done > self.first.done:
            line += (
                f"  {(now - self.started) * (total - done) / (done - self.first.done):.0f} s left"
            )
        self.draw(line[: shutil.get_terminal_size().columns - 1])

    def draw(self, line: str, end: str = "") -> None:
        print("\r" + line.ljust(self.width), end=end, file=self.stream, flush=True)
        self.width = len(line)


def _listen(watcher: Watcher, raised: list[BaseException]) -> Generator[bool, Any, None]:
    """Answers each report with whether to stop.

    Python runs a pending signal handler as soon as a callback begins. In a function that is before
    any `try`, so ctypes would swallow the KeyboardInterrupt; a generator wakes inside its `try`.
    """
    stop = False
    while True:
        try:
            while True:
                fields = (yield stop).contents
                if callable(watcher) and not stop:
                    stop = watcher(fields.progress()) is True
        except GeneratorExit:
            return
        except BaseException as error:  # noqa: BLE001 - raised again once the library has stopped
            raised.append(error)
            stop = True


@contextmanager
def watching(options: Handle, watcher: Watcher) -> Iterator[None]:
    """Reports the progress of the calls made with these options, and stops them on an exception."""
    bar = None
    if watcher is True:
        bar = _Bar(0)
    elif watcher is None and (_in_notebook() or (sys.stderr and sys.stderr.isatty())):
        bar = _Bar(QUIET_SECONDS)
    raised: list[BaseException] = []
    listener = _listen(bar or watcher, raised)
    next(listener)
    callback = _Callback(listener.send)
    library.hnn_options_set_progress(options, callback, None)
    try:
        yield
    except Cancelled as cancelled:
        if not raised:
            raise
        if isinstance(raised[0], KeyboardInterrupt) and not raised[0].args:
            raised[0].args = cancelled.args  # they say where the work so far is
    finally:
        library.hnn_options_set_progress(options, None, None)
        if bar and bar.width:
            bar.draw("", end="\r")
    if raised:
        raise raised.pop(0)
