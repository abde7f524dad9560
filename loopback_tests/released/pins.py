"""Describes what a release offers and what it makes of some seeded signals.

Everything here goes through the public names and the command, so it runs against any release.
At a release, `python -m loopback_tests.released.pins` writes the present interface to
interface.json. The results in results.npz and results.json come from version 1.0.0.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import re
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import typer

import costaslab
from costaslab.cli import app, run

HERE = Path(__file__).parent
TEXT = "Pinned: the quick brown fox, 0123456789."
JSON_COMMANDS = {
    "tx": "tx --seconds 1 --to pattern.wav",
    "rx": "rx pattern.wav",
    "demo": "demo --fast --seconds 1",
    "design": "design",
    "pullin": "pullin --low 1900 --high 2100 --bandwidth 100 --bandwidth 200 --dwell 0.2",
    "ber": "ber --ebn0 6 --bits 1000",
    "lab": "lab predictions",
    "signoff": "signoff",
    "packet": "packet nothing.npy",
    "rx --calibrate": "rx pattern.wav --calibrate",
}
TRACE_COLUMNS = ("input", "i", "q", "error", "phase_rad", "drive_hz")


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else re.sub(" at 0x.*>", ">", repr(p.default))]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """The arguments of each public name, and of each method that docs/reference/api.md mentions."""
    page = (HERE.parent.parent / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    described = {}
    for name in costaslab.__all__:
        thing = getattr(costaslab, name)
        described[name] = _parameters(thing) if callable(thing) else None
        if dataclasses.is_dataclass(thing):
            described[name] = [p for p in described[name] if not p[0].startswith("_")]
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and (f"`{member}" in page or f".{member}(" in page):
                described[f"{name}.{member}"] = _parameters(value) if callable(value) else None
    return described


def flags():
    """For each command, every spelling of every flag."""
    return {
        name: sorted(spelling for p in command.params for spelling in (*p.opts, *p.secondary_opts))
        for name, command in typer.main.get_command(app).commands.items()
    }


def json_of(line, *more):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        code = run([*line.split(), *map(str, more), "--json"])
    assert code == 0, line
    return json.loads(out.getvalue())


def _key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in _key_paths(item, prefix)}
    if isinstance(value, dict):
        return {
            p for key, item in value.items() for p in (prefix + key, *_key_paths(item, f"{prefix}{key}."))
        }
    return set()


def json_keys():
    """The keys that each command prints, nested ones as "points.ber". It writes to the current folder."""
    np.save("nothing.npy", np.ones(100, complex))
    return {name: sorted(_key_paths(json_of(line))) for name, line in JSON_COMMANDS.items()}


def seeded_signal(mode, message=None):
    """Half a second of noise, then the mode's signal 40 Hz above the nominal carrier, 25 dB above it."""
    baud = {"baud": 125} if mode == "psk31" else {}
    sent = costaslab.transmit(mode, message, seconds=None if message else 5, carrier=2040, **baud)
    deviation = sent.std() * 10 ** (-25 / 20)
    audio = np.pad(sent, (4000, 4000 if message else 0))
    return audio + np.random.default_rng(0).normal(0, deviation, len(audio))


def receive_with_trace(mode, message=None, more=""):
    """The JSON of `costas rx` on the seeded signal, and every 8th row of its trace."""
    soundfile.write("in.wav", seeded_signal(mode, message), 8000, "FLOAT")
    result = json_of(f"rx in.wav --mode {mode} --trace trace.csv {more}" + " --baud 125" * (mode == "psk31"))
    table = np.genfromtxt("trace.csv", delimiter=",", names=True)[::8]
    return result, np.stack([table[column] for column in TRACE_COLUMNS]).astype(np.float32)


CASES = {
    **{f"{mode} pattern": (mode, None, "") for mode in ("am", "bpsk", "qpsk", "8psk", "16qam")},
    **{f"{mode} text": (mode, TEXT, "") for mode in ("bpsk", "qpsk", "8psk", "16qam", "ax25", "psk31")},
    "am bare": ("am", None, "--bare --amplitude 0.5 --bandwidth 200"),
    "bpsk bare": ("bpsk", None, "--bare --amplitude 0.5 --bandwidth 200"),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        interface = {"names": public_names(), "flags": flags(), "json": json_keys()}
    rows = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())
        + "\n}"
        for part, items in interface.items()
    ]
    (HERE / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
