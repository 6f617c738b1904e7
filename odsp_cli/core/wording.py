"""Phrases that messages share."""

import difflib
from collections.abc import Iterable, Sequence

MAX_PROBLEMS = 10


def problem_list(problems: Sequence[str], total: int, remedy: str) -> str:
    """One message for the first few of `total` problems that share a remedy."""
    if total == 1:
        return f"{problems[0]}. {remedy}".rstrip()
    lines = [f"{total:,} problems:", *(f"  {problem}" for problem in problems[:MAX_PROBLEMS])]
    if total > MAX_PROBLEMS:
        lines.append(f"  and {total - MAX_PROBLEMS:,} more")
    return "\n".join([*lines, remedy]).rstrip()


def quote(value: object) -> str:
    """A user's value as a message shows it: in quotes, and cut short if it is long."""
    text = str(value)
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def comma_list(items: Iterable[object], most: int = 30) -> str:
    names = [str(item) if len(str(item)) <= 80 else quote(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def byte_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the nearest choice; or nothing."""
    spellings = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), spellings, n=1)
    return f" Did you mean {quote(spellings[near[0]])}?" if near else ""
