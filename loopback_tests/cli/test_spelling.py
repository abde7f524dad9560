"""Frequencies and names are understood as people write them."""

import ast
import re

import pytest
import soundfile
import typer

from costaslab import ber_curve, pull_in
from costaslab.cli import app
from dsp.core.limits import SettingError, choice
from dsp.link.modes import MODES
from loopback_tests.helpers import ROOT
from rt.devices.base import DEFAULT_LATENCY_MS


@pytest.mark.parametrize("text", ["2400", "2.4k", "2.4K", "2k4", "2.4 kHz", "2400Hz", "2.4e3", " 2400 "])
def test_a_frequency_may_be_written_in_many_ways(costas, text):
    assert costas.json("design --rate 48k --bandwidth", text)["bandwidth_hz"] == 2400


def test_a_rate_may_be_written_in_thousands(costas):
    costas("tx --to a.wav --seconds 0.01 --rate 44.1k --baud 1k2")
    assert soundfile.info("a.wav").samplerate == 44_100


@pytest.mark.parametrize("flags", ["--carrier 2,000", "--carrier k", "--carrier 2kk", "--rate 8.0005k"])
def test_what_is_not_a_frequency_gets_one_line(costas, flags):
    assert flags.split()[0] in costas.refuses(2, f"tx --to a.wav {flags}")


def test_every_flag_in_hertz_takes_thousands(costas):
    flags = [
        (name, flag)
        for name, command in typer.main.get_command(app).commands.items()
        for flag in command.params
        if flag.metavar in ("HZ", "HZ/S") or flag.name == "baud"
    ]
    assert len(flags) > 30
    for name, flag in flags:
        assert "2.4k" in costas.refuses(2, f"{name} {flag.opts[0]} lots"), (name, flag.name)


@pytest.mark.parametrize(
    ("text", "mode"),
    [("16-QAM", "16qam"), ("QAM16", "16qam"), ("AX.25", "ax25"), ("8 PSK", "8psk"), ("PSK-31", "psk31")],
)
def test_a_mode_may_be_written_as_in_a_textbook(text, mode):
    assert choice("mode", text, MODES) == mode


@pytest.mark.parametrize("text", ["64-QAM", "psk", "qam", "", "61qam"])
def test_a_near_miss_is_not_guessed(text):
    with pytest.raises(SettingError, match="must be one of"):
        choice("mode", text, MODES)


def flags_spelt_in(source):
    """The flags in a module's strings. A docstring is a statement of its own, and does not count."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(strings))


def test_no_string_below_the_command_spells_a_flag():
    assert flags_spelt_in('"""See --bare."""\nadvice = f"try --baud {baud}"') == ["--baud"]
    ours = {
        spelling
        for command in typer.main.get_command(app).commands.values()
        for flag in command.params
        for spelling in (*flag.opts, *flag.secondary_opts)
    }
    files = [*(ROOT / "dsp").rglob("*.py"), *(ROOT / "rt").rglob("*.py")]
    found = {
        str(file.relative_to(ROOT)): ours.intersection(flags_spelt_in(file.read_text("utf-8")))
        for file in files
    }
    assert {name: flags for name, flags in found.items() if flags} == {}


def test_a_command_and_a_script_each_spell_a_setting_in_their_own_way(costas):
    assert "costas: --ebn0 (in dB) must be" in costas.refuses(2, "ber --ebn0 99")
    assert "widen --low and --high" in costas.refuses(2, "pullin --low 2500")
    with pytest.raises(SettingError, match=r"^ebn0 must be") as refusal:
        ber_curve(ebn0=99)
    assert refusal.value.setting == "ebn0"
    with pytest.raises(SettingError, match="widen low and high"):
        pull_in(low=2500)


def test_the_help_gives_the_true_default_latency(costas):
    assert f"each sound card. [default: {DEFAULT_LATENCY_MS:g}]" in " ".join(costas("rx --help").out.split())


@pytest.mark.parametrize("command", ["rx", "tx", "demo --loopback", "ber --listen", "pullin --listen"])
def test_each_command_hands_the_latency_to_the_card(costas, command):
    assert "--latency (in ms) must be" in costas.run(f"{command} --latency 0").err
