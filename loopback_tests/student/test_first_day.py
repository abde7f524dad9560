"""What a student does first. `.ci/run` runs this file on the newest Python too."""

import shutil

from loopback_tests.helpers import ROOT, finish_json
from loopback_tests.sound_server import virtual_cable


def test_the_skeleton_runs_compiled_and_the_worked_answer_passes(costas):
    costas("new loop.py")
    result = costas.json("demo --loop loop.py --fast --seconds 1")
    assert (result["loop"]["compiled"], result["locked"]) == (True, False)
    assert costas.json("check", ROOT / "examples" / "my_loop.py")["submissions"][0]["passed"]


def test_a_loop_runs_from_the_loudspeaker_to_the_microphone(tmp_path):
    shutil.copy(ROOT / "examples" / "my_loop.py", tmp_path)
    with virtual_cable(tmp_path) as cable:
        result = finish_json(cable.start("demo --loopback --loop my_loop.py --seconds 5 --json"))
    assert (result["loop"]["compiled"], result["locked"]) == (True, True)
    assert result["bits"] > 1000
    assert result["bit_errors"] <= 30 * result["dropouts"]
