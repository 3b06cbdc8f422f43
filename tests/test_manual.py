"""The examples of the manual and of `--help` run, and print what is shown.

In a page, a `console` block holds commands after `$ ` with their output below, where `...` skips lines; a `python`
block is a script or a doctest; and `<!-- file: NAME -->` before a block saves it. Each page has its own empty folder.
"""

import doctest
import math
import re
import shlex
from pathlib import Path

import pytest

from symsis.cli.commands import commands
from symsis.cli.main import run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = ("rare-events.md",)
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def alike(shown, printed):
    """The same words, and the same numbers but for rounding noise."""
    ours, theirs = (NUMBER.split(re.sub(r"([-=])\1+", r"\1", " ".join(line.split()))) for line in (shown, printed))
    numbers = zip(map(float, ours[1::2]), map(float, theirs[1::2]), strict=False)
    return ours[::2] == theirs[::2] and all(math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-6) for a, b in numbers)


def check_command(line, shown, capsys):
    words = shlex.split(line, comments=True)
    assert words[0] == "symsis"
    status, captured = run(words[1:]), capsys.readouterr()
    assert (status == 0) != any(text.startswith("error:") for text in shown), f"{line}\n{captured.err}"
    printed = (captured.err + captured.out).splitlines()
    for text in shown:
        if text.strip() not in ("", "..."):
            assert any(alike(text, other) for other in printed), f"{line} does not print\n{text}\n{captured.out}"


def test_a_changed_number_or_word_is_noticed():
    assert alike("exact  14.23693", "exact 14.236925")
    assert not alike("exact 14.2", "exact 14.3")
    assert not alike("exact 14.2", "wkb 14.2")


@pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.name in SLOW)) for p in PAGES],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)[^)]*\)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), f"a dead link to {target}"
    for file, language, body in BLOCK.findall(text):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif language == "python" and body.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(body, names, page.name, None, None)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        elif language == "python":
            exec(body, names)
        elif language == "console":
            for command in re.split(r"^\$ ", re.sub(r" \\\n", " ", body), flags=re.MULTILINE)[1:]:
                line, *shown = command.splitlines()
                check_command(line, shown, capsys)


@pytest.mark.parametrize("name", commands.commands)
def test_help_has_an_example_that_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run([name, "--help"]) == 0
    examples = re.findall(r"^\s+(symsis .*)", capsys.readouterr().out.partition("Example:")[2], flags=re.MULTILINE)
    assert examples[-1].startswith(f"symsis {name}")
    for line in examples:
        check_command(line, [], capsys)


def test_every_command_and_option_is_in_the_manual():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    flags = {flag for command in commands.commands.values() for option in command.params for flag in option.opts}
    words = [*commands.commands, *(flag for flag in flags if flag.startswith("--"))]
    assert [word for word in words if f"`{word}" not in manual] == []
