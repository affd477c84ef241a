"""The manual's commands and code run as written, and its links and tables match the product."""

import contextlib
import re
import shlex
from pathlib import Path

import pytest

from orchestrator.cli.app import COMMANDS
from tests.support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if re.search("```(console|python)", text_of(page))])
def test_a_pages_commands_run_in_order_in_an_empty_folder(cli, page, monkeypatch):
    monkeypatch.setattr("orchestrator.workers._cores", lambda: 1)  # a pool would only add its start-up
    with contextlib.chdir(Path.cwd()):
        for language, file, body in BLOCK.findall(text_of(page)):
            if file:
                Path(file).write_text(body, encoding="utf-8")
            elif language == "python":
                exec(body, {})
            elif language == "console":
                for line in re.findall(r"^\$ (.*)", body.replace("\\\n", " "), re.MULTILINE):
                    run_line(cli, shlex.split(line, comments=True), monkeypatch)


def run_line(cli, words, monkeypatch):
    if words[0] == "cd":
        monkeypatch.chdir(words[1])
        return
    assert words[0] == "pilotloop"
    target = words[-1] if words[-2] == ">" else None
    outcome = cli(*words[1 : -2 if target else None])
    assert outcome.code == 0, f"{' '.join(words)}\n{outcome.err}"
    if target:
        Path(target).write_text(outcome.out, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_reference_lists_every_command_and_the_readme_every_page():
    assert [
        name for names in COMMANDS.values() for name in names if f"`{name}" not in text_of("commands.md")
    ] == []
    assert [
        page for page in PAGES if page != "README.md" and f"docs/{page}" not in text_of("README.md")
    ] == []
