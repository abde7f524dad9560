"""The docs and examples, run as written."""

import inspect
import re
import runpy
import shlex

import pytest
import typer

import costaslab
from costaslab.cli import app
from loopback_tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name)


@pages_with("sh")
def test_the_commands_run_and_print_what_is_promised(costas, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if arguments[0] == "demo":
            arguments += ["--fast", "--seconds", "4"]
        result = costas("", *arguments)
        assert program == "costas"
        assert line.partition("# → ")[2] in result.out + result.err, line


@pages_with("shell")
def test_the_commands_that_need_hardware_have_real_flags(page):
    commands = typer.main.get_command(app).commands
    lines = re.findall(r"(?:costas|run\.py) (?!test)([^|\n]*)", "".join(blocks(page, "shell")))
    assert lines
    for name, *arguments in (shlex.split(line, comments=True) for line in lines):
        commands[name].make_context(name, arguments)


@pages_with("python")
def test_the_python_runs(page, tmp_path):
    for block in blocks(page, "python"):
        assert "assert" in block
        exec(block, names := {})
        for test in (value for name, value in names.items() if name.startswith("test_")):
            test(tmp_path)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("demodulate_am", "carrier: 2075.0 Hz\nmessage: 200 Hz\n"),
        ("synchronize_qpsk", "0 errors in 4000 bits\n"),
        ("send_text", "equalizer off: ''\nequalizer on: 'Hello from the other computer'\n"),
    ],
)
def test_the_examples(capsys, name, printed):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize("name", costaslab.__all__)
def test_the_api_page_has_each_name_with_its_arguments(name):
    page, thing = (
        (ROOT / "docs" / "reference" / "api.md").read_text("utf-8").replace(" *,", ""),
        getattr(costaslab, name),
    )
    described = callable(thing) and name not in ("Trace", "Received")
    assert (
        f"`{name}({', '.join(inspect.signature(thing).parameters)})`" if described else f"`{name}`"
    ) in page


def test_troubleshooting_quotes_real_messages():
    source = "".join(
        path.read_text("utf-8")
        for top in ("costaslab", "gui", "rt", "dsp")
        for path in (ROOT / top).rglob("*.py")
    )
    cells = re.findall(
        r"^\| (`.*?`) \|",
        (ROOT / "docs" / "reference" / "troubleshooting.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert cells
    assert [quote for quote in re.findall("`(.*?)`", "".join(cells)) if quote not in source] == []


def anchors(page):
    """GitHub makes them from the headings: lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall("^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor
