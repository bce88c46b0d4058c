"""Run every example of the README and the manual, check what it states, and follow every link."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import jax
import pytest
import typer
from typer.testing import CliRunner

from jaxcap.cli._app import app
from jaxcap.io._case._schema import SCHEMAS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A number with a point or a thousands mark. Counts and years have neither, and must be exact.
FIGURE = re.compile(r"[-+]?(\d+(,\d+)+|[\d,]+\.\d+)(e[-+]\d+)?%?")
TOLERANCE = 0.005  # a plan is optimal only to its gap


def blocks(page):
    return re.findall(r"^```(python|sh|output)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(script):
    return re.findall(r"^jaxcap (.*)", script.replace("\\\n", " "), re.M)


def has_examples(page):
    return any(kind != "sh" or commands(text) for kind, text in blocks(page))


def word_agrees(stated, printed):
    """A figure may be rounded, or off by the tolerance. Any other word must be the same."""
    if not (FIGURE.fullmatch(stated) and FIGURE.fullmatch(printed)):
        return stated == printed
    wanted, found = (Decimal(word.rstrip("%").replace(",", "")) for word in (stated, printed))
    rounding = 0.5 * 10.0 ** wanted.as_tuple().exponent
    return float(found) == pytest.approx(float(wanted), rel=TOLERANCE, abs=rounding)


def missing_lines(stated, printed):
    """Return the stated lines that begin no printed line, word for word and figure for figure."""
    lines = [line.split() for line in printed.splitlines()]

    def is_printed(words):
        return any(len(line) >= len(words) and all(map(word_agrees, words, line)) for line in lines)

    return [line for line in stated.splitlines() if not is_printed(line.split())]


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    """An empty folder and JAX's default precision, in this process so that code compiles once."""
    monkeypatch.chdir(tmp_path)
    jax.config.update("jax_enable_x64", False)
    yield
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_states(page, new_user, capsys):
    names = {"__name__": "__main__"}
    printed = ""
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif kind == "sh":
            printed = ""
            for command in commands(text):
                done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
                assert done.exit_code == 0, done.output
                printed += done.output
        else:
            assert missing_lines(text, printed) == [], printed


@pytest.mark.parametrize(
    ("stated", "agrees"),
    [
        ("Built 1,230 MW in 2030", True),
        ("Built   1,234", True),
        ("Risk 2.5e-12", True),
        ("Built 1,245 MW", False),
        ("Built 1,234 GW", False),
        ("Built 1,234 MW in 2031", False),
        ("Built 1,234 MW in 2030 too", False),
        ("Risk 2.4e-12", False),
    ],
)
def test_a_wrong_figure_or_word_is_noticed(stated, agrees):
    assert (missing_lines(stated, "  Built 1,234 MW in 2030\nRisk 2.54e-12") == []) == agrees


def test_the_manual_names_every_command_option_and_column():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = set()
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for one in command.params for flag in one.opts + one.secondary_opts]
        names |= {name, *(flag for flag in flags if flag.startswith("-"))}
    for table, schema in SCHEMAS.items():
        names |= {f"{table}.csv", *schema.columns}
    assert [name for name in sorted(names) if not re.search(f"(`|# ){name}[` \n]", manual)] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
