"""How the commands take a student's files."""

import numpy as np
import pytest
from scipy.special import erfcinv

from loopback_tests.helpers import ROOT

LOOP, SENDER = ROOT / "examples" / "my_loop.py", ROOT / "costaslab" / "course" / "sender" / "answer.py"


@pytest.mark.parametrize(
    "line", ["pullin --low 2000 --high 2050 --dwell 0.1 --phases 1 --ramp 5000", "ber --ebn0 6 --bits 300"]
)
def test_code_in_place_of_a_recording_is_the_loop(costas, line):
    line += " --bandwidth 50 --plain"
    assert costas.json(line, LOOP) == costas.json(line, "--loop", LOOP)
    assert "do not go together" in costas.refuses(2, line, LOOP, "--loop", LOOP)


def test_ber_shows_what_a_weak_sender_costs(costas, tmp_path):
    weak = (
        SENDER.read_text("utf-8") + "\nright = Sender.step\nSender.step = lambda self: right(self) / 2**0.5\n"
    )
    (tmp_path / "weak.py").write_text(weak, "utf-8")
    curves = costas.json("ber --own weak.py --ebn0 7 --bits 10000")["curves"]
    assert [curve["name"] for curve in curves] == ["your Sender", "worked answers"]
    (yours,), (ours,) = (curve["points"] for curve in curves)
    assert yours["loss_db"] == pytest.approx(7 - 20 * np.log10(erfcinv(2 * yours["ber"])), abs=0.01)
    assert yours["loss_db"] - ours["loss_db"] == pytest.approx(3, abs=0.8)


@pytest.mark.parametrize("flags", ["--sweep", "--file a.txt", "--phase-step 20", "--calibrate"])
def test_what_a_sender_of_one_s_own_cannot_send_is_refused(costas, flags):
    assert flags.split()[0] in costas.refuses(2, f"tx --to a.wav {flags} --own", SENDER)


def test_a_student_s_file_is_never_overwritten(costas, tmp_path):
    (tmp_path / "mine.py").write_bytes(SENDER.read_bytes())
    assert "also" in costas.refuses(2, "demo --fast --seconds 1 --own mine.py --trace mine.py")
