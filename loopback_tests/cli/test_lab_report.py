"""How the lab report reads. test_measurements.py runs every experiment."""

import html
import math
import re
import types
from pathlib import Path
from xml.etree import ElementTree

import pytest

from costaslab import experiments
from costaslab.course.exercise import NAMES as EXERCISES
from costaslab.experiments import pull_in
from costaslab.experiments.checks import plain
from costaslab.experiments.diagram import diagram_svg
from costaslab.experiments.lab_report import write_lab_report
from costaslab.experiments.logbook import Logbook


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (100.0, 2, "100"),
        (188.0, 2, "188"),
        (132_000, 3, "132,000"),
        (-24.2049, 3, "−24.2"),
        (0.000_061, 2, "0.000061"),
        (7.803e-9, 2, "7.8 × 10⁻⁹"),
        (0.0, 3, "0"),
        ([-1, 31], 6, "−1 and 31"),
        (math.nan, 3, "none"),
    ],
)
def test_numbers_are_written_plainly(value, digits, text):
    assert plain(value, digits) == text


def test_a_check_gives_its_direction_and_enough_digits_to_judge_it():
    lab = Logbook("mine", types.ModuleType("mine"))
    lab.at_least("x", 24.2049, 5, "why")
    lab.at_least("x", 4.99996, 5, "why")
    lab.at_most("x", 5.0004, 5, "why")
    lab.near("x", 1950.0, 1900, 100, "why")
    lab.near("x", 8.01031, 8.01, 2e-4, "why")
    lab.near("x", math.nan, 1900, 100, "why")
    lab.digits("x", 0.33336, 0.3333, 4)
    lab.equal("x", 18, 19)
    assert [str(check) for check in lab.checks] == [
        "pass  x should be at least 5: measured 24.2",
        "FAILED  x should be at least 5: measured 4.99996",
        "FAILED  x should be at most 5: measured 5.0004",
        "pass  x should be within 100 of 1900: measured 1950",
        "FAILED  x should be within 0.0002 of 8.01: measured 8.01031",
        "FAILED  x should be within 100 of 1900: measured none",
        "FAILED  x should be 0.3333, to 4 digits: measured 0.33336",
        "FAILED  x should be exactly 19: measured 18",
    ]


def test_a_diagram_has_its_blocks_arrows_and_labels():
    svg = ElementTree.fromstring(
        diagram_svg(
            "16-QAM -->(x)--> [a < b] --+--> I + jQ\n"
            "           ^               |\n"
            "           +--- [VCO] <----+"
        )
    )
    assert [text.text for text in svg.iter("text")] == ["16-QAM", "×", "a < b", "I + jQ", "VCO"]
    assert (len(svg.findall("rect")), len(svg.findall("circle"))) == (2, 1)
    assert len(svg.findall("path[@fill]")) == 5  # the arrowheads


@pytest.mark.parametrize("name", experiments.NAMES)
def test_each_experiment_asks_explains_and_names_its_source(name):
    module = experiments._module(name)
    lesson = Logbook(name, module).lesson
    assert lesson.question.endswith("?")
    assert lesson.setup
    assert lesson.findings
    assert lesson.exercise in EXERCISES or name == "coding-gain"  # the course has no exercise on codes
    assert bool(lesson.source) == ("published" in Path(module.__file__).read_text(encoding="utf-8").lower())


def test_a_section_comes_in_the_order_of_a_lesson(costas):
    assert costas.run("lab pll-step --report out").code == 0
    page = html.unescape(Path("out/index.html").read_text(encoding="utf-8"))
    shown = re.sub(r'src="[^"]*"', "", page[: page.index("<details>")])
    parts = ("Why does BPSK need", "<svg", "<img", "What it shows", "<td>at least 5</td><td>24.2</td>")
    places = [shown.index(part) for part in parts]
    assert places == sorted(places)
    assert not re.search(r"\de[-+]\d", shown)
    assert "--exercise costas</code>" in shown


def test_cases_with_the_same_checks_share_a_table_and_give_each_reason_once(tmp_path):
    lab = Logbook("mine", pull_in)
    for case, low in (("A", 1900), ("B", 1700), ("C", 0)):
        lab.near(f"{case}: lower end", low, 1800, 100, "two steps")
        lab.near(f"{case}: upper end", 2100, 2100, 100, "two steps")
    write_lab_report(tmp_path / "page.html", [lab], 0)
    page = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<details>")[0]
    assert (page.count("<tr>"), page.count("two steps"), page.count("<td>pass</td>")) == (4, 1, 2)
    assert "<td>C</td><td>0 (should be within 100 of 1800)</td>" in page


def test_a_copy_saved_from_an_older_report_finds_its_names():
    from costaslab.experiments.sheet import Sheet, main

    assert (Sheet, main.__name__) == (Logbook, "main")
