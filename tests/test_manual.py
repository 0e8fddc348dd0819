"""The manual's examples run and print what it shows, and its links and flags exist."""

import re
import shlex
import shutil
from functools import cache
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
from markdown_it import MarkdownIt

from station.cli import _COMMANDS, _parser
from tests.support import FIXTURES, ROOT, station

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCED = re.compile(r"^ *```.*?^ *```", re.M | re.S)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def links(page):
    """Each relative link and image, as its file and its anchor."""
    inline = (child for token in tokens(page) for child in token.children or ())
    targets = (token.attrs.get("href") or token.attrs.get("src") for token in inline)
    return [
        ((page.parent / url.path).resolve() if url.path else page, url.fragment)
        for url in map(urlsplit, filter(None, targets))
        if not url.scheme
    ]


def anchors(page):
    pairs = pairwise(tokens(page))
    headings = [text.content for before, text in pairs if before.type == "heading_open"]
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def broken(targets):
    return [
        f"{path.name}#{anchor}"
        for path, anchor in targets
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


@cache
def arguments(command):
    """Those of a command and of its own subcommands."""

    def within(parser):
        for action in parser._actions:
            if isinstance(action.choices, dict) and not action.option_strings:
                yield from (each for inner in action.choices.values() for each in within(inner))
            else:
                yield action

    return list(within(_parser([command])))


def flags(*commands):
    return {flag for name in commands for each in arguments(name) for flag in each.option_strings}


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/first-board.md", "docs/running.md"])
def test_commands(checkout, page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("station ")]
    assert commands
    for words in commands:
        target = words[-1] if ">" in words else None
        done = station(*words[1 : -2 if target else None])
        is_faulty = bool({"--inject", "--random-faults"} & set(words))
        assert done.returncode == is_faulty, (words, done.stderr)
        if target:
            (checkout / target).write_text(done.stdout)


@pytest.mark.parametrize(
    ("page", "command"),
    [
        ("README.md", "run --inject U4.10=open"),
        ("docs/repairs.md", "run --inject U3=fitted:74HC00"),
        ("docs/running.md", "run"),
        ("docs/testing.md", "check"),
    ],
)
def test_the_first_output_shown_is_the_demo_boards(page, command):
    done = station(*command.split(), FIXTURES / "demo.kicad_pcb")
    shown, printed = blocks(page, "text")[0], done.stderr + done.stdout
    assert " ".join(shown.split()) in " ".join(printed.split())


def test_python(checkout):
    exec("\n".join(blocks("docs/api.md", "python")), {})


@each_page
def test_links(page):
    assert broken(links(page)) == []


def test_broken_links_are_found(tmp_path):
    (tmp_path / "other.md").write_text("# A `--flag`\n\n```sh\n# comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n\n[good](#top) [good](other.md#a---flag) `[code](code.md)` ![bad](gone.svg)\n"
        "[bad,\nwrapped](#bottom) [bad][named]\n\n| [`bad`](other.md#comment) |\n|---|\n\n"
        "[named]: gone.md\n"
    )
    assert broken(links(page)) == ["gone.svg#", "page.md#bottom", "gone.md#", "other.md#comment"]


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(README)} == set()


def test_pages_that_the_source_names_exist():
    sources = "[bds]*/**/*.py", "d*/**/*.c", "d*/**/*.toml", "[df]*/**/*.yaml"
    text = "\n".join(file.read_text("utf-8") for glob in sources for file in ROOT.glob(glob))
    named = re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", text)
    assert named and broken((ROOT / name, anchor) for name, anchor in named) == []


@each_page
def test_commands_and_their_flags_exist(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    code = [*FENCED.findall(text), *re.findall(r"`([^`\n]+)`", FENCED.sub("", text))]
    typed = re.findall(r"(?:^ *|/|; do )station ([a-z]+)([^#;&\n]*)", "\n".join(code), re.M)
    for command, rest in typed:
        assert command in _COMMANDS
        assert set(re.findall(r"(?<!\S)--[a-z-]+", rest)) <= flags(command), (command, rest)


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_argument_has_help(command):
    assert [each.dest for each in arguments(command) if not each.help] == []
