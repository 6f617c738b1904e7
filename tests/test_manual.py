"""The manual is true: its examples run, its reference lists the real options, and its links lead somewhere.

In a `console` block each `$ ` line is a command, and the lines under it must appear in its output, in order.
`...` stands for anything. `$ cat FILE` creates the file if it is not there.
"""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from odsp_cli.cli.app import app

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(console|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def output_of(words, shown, odsp, write):
    if words[0] == "odsp":
        done = odsp(*words[1:])
        assert done.status == 0 or "Error:" in shown or "--exit-code" in words, done.err
        return done.err + done.out + done.err
    assert words[0] in ("cat", "head")
    if words[0] == "cat" and not Path(words[-1]).exists():
        write(words[-1], shown)
    return Path(words[-1]).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, odsp, write, examples, tmp_path):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            got = " ".join(output_of(shlex.split(command), shown, odsp, write).split())
            pieces = [" ".join(piece.split()) for line in shown.splitlines() for piece in line.split("...")]
            assert re.search(".*?".join(map(re.escape, filter(None, pieces))), got), f"{command}\n{got}"


def test_the_reference_lists_each_commands_real_options():
    text = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    listed = {name: set() for name in app.commands}
    for section in re.split(r"^##+ ", text, flags=re.MULTILINE):
        users = re.search(r"^For (`\w+`(?:(?:, | and )`\w+`)*)", section, re.MULTILINE) or re.match(
            r"odsp (\w+)", section
        )
        for cell in re.findall(r"^\| (`-.*?) \|", section, re.MULTILINE):
            for name in set(re.findall(r"\w+", users[1])) - {"and"}:
                listed[name] |= set(re.findall(r"`(--?[a-z][\w-]*)", cell))
    for name, command in app.commands.items():
        options = [option for option in command.params if isinstance(option, click.Option)]
        assert listed[name] == {flag for option in options for flag in option.opts + option.secondary_opts}, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
