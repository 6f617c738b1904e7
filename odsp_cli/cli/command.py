"""What every command shares: help by topic that ends with examples, and one handler for errors."""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import click

from odsp_cli.core.memory import memory_shortage
from odsp_cli.errors import OdspError, UsageError

_FLAGS_WIDTH = 24
_MAX_OPTIONS_IN_BRIEF = 20  # For a command that has more, -h shows only the common ones.
_COMMON_FLAGS = frozenset(
    [
        "--weight",
        "--mode",
        "--where",
        "--close",
        "--undirected",
        "--nodes",
        "--origins",
        "--dest",
        "--skim",
        "--nearest",
        "--output",
        "--layout",
        "--from",
        "--to",
        "--plot",
        "--json",
        "--peers",
        "--demand",
        "--capacity",
        "--gap",
        "--skims-out",
        "--opportunities",
        "--within",
        "--decay",
    ]
)


class Option(click.Option):
    topic = "Other"


class Topic:
    """Options under one heading of the help. It decorates a command, and picks their values out for the library."""

    def __init__(self, title: str, *members: Option | str) -> None:
        """A string among the members starts another heading."""
        self.options: list[Option] = []
        for member in members:
            if isinstance(member, str):
                title = member
            else:
                member.topic = title
                self.options.append(member)

    def __call__(self, function: Callable[..., None]) -> Callable[..., None]:
        vars(function).setdefault("__click_params__", []).extend(reversed(self.options))
        return function

    def only(self, *names: str) -> "Topic":
        topic = Topic("")
        topic.options = [member for member in self.options if member.name in names]
        return topic

    def without(self, *names: str) -> "Topic":
        return self.only(*(str(member.name) for member in self.options if member.name not in names))

    def pick(self, given: dict[str, Any]) -> dict[str, Any]:
        """The keyword arguments for the options that the user gave."""
        names = [str(member.name) for member in self.options]
        return {name: given[name] for name in names if given.get(name) not in (None, ())}


def option(*names: str, **settings: Any) -> Option:
    return Option(names, **settings)


class Command(click.Command):
    def __init__(self, *arguments: Any, examples: Sequence[str] = (), **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {}
        options = shown = [parameter for parameter in self.get_params(ctx) if isinstance(parameter, click.Option)]
        if ctx.meta.get("brief help") and len(options) > _MAX_OPTIONS_IN_BRIEF:
            shown = [parameter for parameter in options if _COMMON_FLAGS.intersection(parameter.opts)]
        for parameter in shown:
            if record := parameter.get_help_record(ctx):
                topics.setdefault(getattr(parameter, "topic", Option.topic), []).append(
                    (record[0].ljust(_FLAGS_WIDTH), re.sub(r" +\[[\d<=]*x[\d<=>]*\]$", "", record[1]))
                )
        for title in sorted(topics, key=lambda title: title == Option.topic):
            with formatter.section(title):
                formatter.write_dl(topics[title], col_max=_FLAGS_WIDTH)
        if len(shown) < len(options):
            formatter.write_paragraph()
            formatter.write_text(f"These are the common options. For all {len(options)}, use --help.")

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  {example}\n")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        ctx.meta["brief help"] = "-h" in args and "--help" not in args
        rest = super().parse_args(ctx, args)
        for parameter, times in Counter(self.make_parser(ctx).parse_args(typed)[2]).items():
            single = isinstance(parameter, click.Option) and not (parameter.multiple or parameter.is_flag)
            if single and times > 1 and not ctx.resilient_parsing:
                click.echo(f"Warning: {parameter.opts[0]} is given {times} times, and only the last counts.", err=True)
        return rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            inputs = [p for p in self.params if isinstance(p.type, InputPath) and ctx.params.get(str(p.name)) == "-"]
            if len(inputs) > 1:
                raise UsageError("Only one input can be read from stdin (-). Save the others as files.")
            result = super().invoke(ctx)
            if sys.stdout:
                sys.stdout.flush()
            return result
        except BrokenPipeError:
            forget_stdout()
            ctx.exit(0)
        except OdspError as error:
            _fail(ctx, str(error), 2 if isinstance(error, UsageError) else 1)
        except click.exceptions.Exit:
            raise
        except Exception as error:
            if shortage := memory_shortage(error):
                click.echo(f"Error: {shortage}", err=True)  # There may be no room to load the console.
                ctx.exit(1)
            if not isinstance(error, OSError):
                raise
            _fail(ctx, f"{error.filename or 'Operating system error'}: {error.strerror or error}.", 1)


class Group(Command, click.Group):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


class InputPath(click.Path):
    """A name that the shell can complete. The readers say what is wrong with it, if anything is."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def forget_stdout() -> None:
    """Redirect stdout after its reader has gone. Otherwise Python reports an error when it flushes at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(ctx: click.Context, message: str, status: int) -> NoReturn:
    from odsp_cli.cli.console import print_error

    print_error(message)
    ctx.exit(status)
