"""What the commands show: progress bars, warnings, summaries and tables. Users' text is never taken as markup."""

import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import partial
from typing import Any, BinaryIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from odsp_cli.core import clock, events

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object, style: str = "") -> Text:
    """The text with its control characters spelt out, so that none reaches the terminal."""
    return Text(_CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text)), style)


def new_console(stderr: bool) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    console.soft_wrap = not console.is_terminal  # A log keeps each message on one line.
    return console


def new_table(headings: Sequence[object], rows: Iterable[Sequence[object]], labels: int = 1) -> Table:
    """A table whose first `labels` columns are words, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(plain(heading), justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def print_summary(console: Console, summary_lines: Mapping[str, str]) -> None:
    width = max([12, *map(len, summary_lines)])
    if console.is_terminal:
        grid = Table.grid(padding=(0, 1))
        grid.add_column(style="bold", width=width)
        grid.add_column(overflow="fold")
        for title, text in summary_lines.items():
            grid.add_row(plain(title), plain(text))
        console.print(grid)
    else:
        for title, text in summary_lines.items():
            console.print(plain(f"{title:{width}} " + text.replace("\n", "\n" + " " * (width + 1))))


def print_error(message: str) -> None:
    new_console(stderr=True).print(Text.assemble(("Error: ", "bold red"), plain(message)))


def data_target(output: str | None) -> str | BinaryIO:
    """Where `-o` sends the data."""
    return sys.stdout.buffer if output in (None, "-") else str(output)


def wants_preview(output: str | None) -> bool:
    return output is None and sys.stdout.isatty()


class Screen(events.Listener):
    """Stderr: live bars on a terminal, and plain lines otherwise."""

    def __init__(self, quiet: bool) -> None:
        self.console, self.quiet = new_console(stderr=True), quiet
        self._said: set[str] = set()
        self._titles: set[str] = set()
        self._compiling = ExitStack()
        self._bars: Any = None
        self._lock = threading.RLock()

    def summary(self, summary_lines: Mapping[str, str]) -> None:
        """Show the lines whose titles have not been shown yet."""
        new = {title: text for title, text in summary_lines.items() if title not in self._titles}
        self._titles.update(new)
        if new and not self.quiet:
            print_summary(self.console, new)

    def saved(self, output: str | None, plot: str | None) -> None:
        files = {"Output": output, "Plot": plot}
        self.summary({title: f"saved as {name}" for title, name in files.items() if name not in (None, "-")})

    def warn(self, message: str) -> None:
        self._say_once(Text.assemble(("Warning: ", "bold yellow"), plain(message)))

    def note(self, message: str) -> None:
        if not self.quiet:
            self._say_once(plain(message, "dim"))

    def compiling(self, cached: bool) -> None:
        if cached:
            self.note("Compiling the code that this run needs. Each feature is compiled once, on its first use.")
        else:
            self.note("Compiling the code that this run needs. To keep it, set ODSP_CACHE_DIR to a writable folder.")
        with self._lock:
            self._show_bars(False)  # They cannot move meanwhile.
            self._compiling.enter_context(self.task("Compiling", None))
            if self._bars:
                self._bars.tasks[-1].fields["seconds"] = clock.compile_seconds

    def compiled(self) -> None:
        with self._lock:
            self._compiling.close()
            self._show_bars(True)

    def _show_bars(self, visible: bool) -> None:
        for task in self._bars.tasks if self._bars else ():
            task.visible = visible

    def _say_once(self, text: Text) -> None:
        with self._lock:
            if text.plain not in self._said:
                self._said.add(text.plain)
                self.console.print(text)

    @contextmanager
    def task(self, title: str, total: float | None) -> Iterator[events.Advance]:
        if self.quiet:
            yield lambda amount: None
        elif not self.console.is_interactive:
            yield _LogProgress(self, title, total).advance
        else:
            with self._lock:
                self._bars = bars = self._bars or self._start_bars()
                task = bars.add_task(plain(title).plain, total=total)
            try:
                yield partial(bars.advance, task)
            finally:
                with self._lock:
                    bars.remove_task(task)
                    if not bars.tasks:
                        bars.stop()
                        self._bars = None

    def _start_bars(self) -> Any:
        from rich import progress

        class Elapsed(progress.ProgressColumn):
            def render(self, task: progress.Task) -> Text:
                seconds = task.fields["seconds"]() if task.fields else task.elapsed or 0
                return Text(str(timedelta(seconds=int(seconds))), "progress.elapsed")

        bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TaskProgressColumn(),
            Elapsed(),
            progress.TimeRemainingColumn(),
            console=self.console,
            get_time=clock.now,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bars.start()
        return bars


class _LogProgress:
    """Progress for a log: a line now and then, and none for a short task."""

    _SECONDS_APART = 10

    def __init__(self, screen: Screen, title: str, total: float | None) -> None:
        self._screen, self._title, self._total = screen, title, total
        self._done, self._last = 0.0, screen.console.get_time()

    def advance(self, amount: float) -> None:
        self._done += amount
        now = self._screen.console.get_time()
        if self._total and now - self._last > self._SECONDS_APART:
            self._last = now
            self._screen.note(f"{self._title}: {self._done / self._total:.0%}")


@contextmanager
def showing(quiet: bool) -> Iterator[Screen]:
    """Shows the library's progress and warnings while it is open."""
    screen = Screen(quiet)
    with events.listening(screen):
        yield screen
