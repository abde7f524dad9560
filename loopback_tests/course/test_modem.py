"""The blocks joined up: `--own`, the course's packets, reloading, and the mystery."""

import json
import time

import numpy as np
import pytest
import soundfile

from costaslab.course.exercise import exercise_named
from costaslab.course.modem.mystery import packets_in, recording
from costaslab.course.modem.parts import Modem
from dsp.channels.cable import Cable, Channel
from dsp.framing.course import course_source
from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending
from rt.rig.reloading import Reloader
from rt.rig.station import ReceivingStation

SYNC = "1000010010110011111000110111010"


def answer(name):
    return str(exercise_named(name).answer)


def own(*names):
    return [word for name in names for word in ("--own", answer(name))] + ["--plain"]


@pytest.fixture
def run(capsys):
    from costaslab.cli import run

    def run_json(*words):
        assert run([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run_json


def test_sent_packets_are_as_documented(run, tmp_path):
    run("tx", "--exercise", "packets", "--text", "Hello World!é", "--to", tmp_path / "sent.wav")
    audio, rate = soundfile.read(tmp_path / "sent.wav")
    mixed = audio * np.cos(2 * np.pi * 2000 / rate * np.arange(len(audio)))
    bits = "".join("01"[int(total > 0)] for total in mixed[: len(mixed) // 16 * 16].reshape(-1, 16).sum(1))
    data = [bytes(int(part[k : k + 8][::-1], 2) for k in range(0, 96, 8)) for part in bits.split(SYNC)[1:4:2]]
    assert data == [b"Hello World!", "é".encode().ljust(12, b"\0")]
    assert bits.index(SYNC) == 40 * 31
    assert run("rx", tmp_path / "sent.wav", *own("packets"))["text"] == "Hello World!é"


def test_a_mystery_needs_the_blocks_and_is_the_same_each_time(run, tmp_path):
    made = [
        run("mystery", "--student", id, "--level", 3, "--to", tmp_path / f"{n}.wav")
        for n, id in enumerate(["a", "A", "b"])
    ]
    assert (tmp_path / "0.wav").read_bytes() == (tmp_path / "1.wav").read_bytes()
    assert made[0]["text"] != made[2]["text"] != recording("b", 3, "secret").text
    assert (
        run("rx", tmp_path / "0.wav", *own("costas", "timing", "equalizer", "packets"))["text"]
        == made[0]["text"]
    )
    assert run("rx", tmp_path / "0.wav")["text"] == ""
    got = run("rx", tmp_path / "0.wav", *own("packets"))
    assert (got["bits"], got["warnings"]) == (0, [])


@pytest.mark.parametrize(("level", "decodes"), [(1, True), (2, True), (3, False)])
def test_only_level_3_needs_the_equalizer(level, decodes):
    mystery = recording("c", level)
    got = b"".join(packets_in(mystery.audio, Modem({}, left_out=["equalizer"])))
    assert (got == mystery.text.encode()) == decodes


def test_level_2_needs_a_timing_loop(tmp_path):
    mystery = recording("d", 2)
    for phase in range(0, 16, 4):
        (path := tmp_path / f"{phase}.py").write_text(
            f"class Timing:\n def __init__(self): self.n, self.sum = {phase}, 0\n def step(self, z):\n"
            "  self.n += 1; self.sum += z / 16\n"
            "  if self.n % 16 == 0: out, self.sum = self.sum, 0; return out\n"
        )
        modem = Modem(Modem.of([str(path)], plain=True).parts, left_out=["equalizer"])
        assert b"".join(packets_in(mystery.audio, modem)) != mystery.text.encode()


def test_cutting_changes_nothing():
    link, modem, audio = Link.of(), Modem({}), recording("e", 3).audio
    results = []
    for pieces in (1, 97):
        receiver = Receiver(link, modem.applied_to(LoopSettings(50, levelled=True)))
        taught = [receiver.process(block).symbols.own for block in np.array_split(audio, pieces)]
        results.append(
            [np.concatenate([getattr(part, name) for part in taught]) for name in ("values", "locked")]
        )
    assert np.allclose(results[0][0], results[1][0], atol=1e-4)
    assert np.array_equal(results[0][1], results[1][1])


def test_the_pattern_around_packets_is_counted_wherever_the_input_is_cut():
    link = Link.of()
    pattern = Transmitter(link).generate(link.samples(3100))
    sender = Transmitter(link, source=course_source(b"Three packets, the last one short"))
    audio, counts = np.concatenate((pattern, sender.generate(sender.length), pattern)), []
    for pieces in (1, 3, 400):
        back_end = BackEnd(Receiver(link, Modem({}).applied_to(LoopSettings(50, levelled=True))))
        for block in np.array_split(audio, pieces):
            back_end.receive(block)
        back_end.receive_rest()
        counts.append(back_end.counts)
    assert counts[0] == counts[1] == counts[2]
    # Counting waits for 2000 symbols after a packet, and acquisition takes a few hundred more.
    assert (counts[0].bits, counts[0].errors) == (pytest.approx(2 * 3100 - 2000, abs=300), 0)


@pytest.mark.parametrize("mode", ["qpsk", "16qam"])
def test_the_lock_and_the_bits_are_the_synchronizers(run, tmp_path, mode):
    demo = ("demo", "--mode", mode, "--fast", "--seconds", 6, "--offset", 1, "--snr", 25)
    good = run(*demo, *own("qam"))
    assert (good["locked"], good["bit_errors"]) == (True, 0)
    assert good["bits"] > 4000
    (skeleton := tmp_path / "qam.py").write_text(exercise_named("qam").skeleton, "utf-8")
    assert not run(*demo, "--own", skeleton)["locked"]


@pytest.mark.parametrize("degrees", range(0, 90, 15))
def test_16qam_locks_from_any_phase(degrees):
    link = Link.of("16qam")
    transmitter, receiver = Transmitter(link), Receiver(link, Modem({}).first_settings(link, LoopSettings()))
    transmitter.step_phase(np.radians(degrees))
    decoder = receiver.chain.decoder()
    decoder.process(receiver.process(transmitter.generate(5 * link.rate)).symbols)
    assert (decoder.counts.errors, decoder.counts.slips) == (0, 0)
    assert decoder.counts.bits > 4000


def test_ber_shows_what_each_block_costs(run, tmp_path):
    text = exercise_named("timing").answer.read_text("utf-8")
    assert "np.array(taps[::-1], complex)" in text
    half = "np.array(taps[::-1], complex) * 2 * (abs(np.arange(len(taps)) - 7.5) < 4)"
    (path := tmp_path / "short.py").write_text(text.replace("np.array(taps[::-1], complex)", half), "utf-8")
    curves = run("ber", "--own", path, *own("sender"), "--ebn0", 6, "--bits", 15_000)["curves"]
    loss = {curve["name"]: curve["points"][0]["loss_db"] for curve in curves}
    assert loss["your Timing"] == pytest.approx(
        loss["worked answers"] + 3, abs=1
    )  # half of each symbol's energy
    assert loss["your Sender"] == pytest.approx(loss["worked answers"], abs=0.6)
    assert loss["worked answers"] < 1


def test_another_block_in_a_loops_place_is_pointed_to_own(capsys):
    from costaslab.cli import run

    assert run(["ber", answer("timing")]) == 2
    assert f"give --own {answer('timing')}" in capsys.readouterr().err


def test_a_sender_takes_a_new_level_outside_the_audio_callback():
    modem = Modem.of([answer("sender")])
    transmitter, reloader = modem.transmitter(Link.of(), 0.5), Reloader(None, modem)
    transmitter.set_level(0.25)
    assert transmitter.generate(100).max() == 0.5
    reloader.poll()
    assert transmitter.generate(100).max() == 0.25


def test_a_saved_block_runs_plain_first_and_carries_on_compiled(tmp_path):
    (path := tmp_path / "timing.py").write_text(exercise_named("timing").skeleton, "utf-8")
    link, modem = Link.of(), Modem.of([str(path), answer("equalizer")])
    transmitter = Transmitter(link)
    wire = SimulatedCable(link.rate, Channel(link.rate, Cable(ppm=500), transmitter.power), paced=True)
    settings = modem.applied_to(LoopSettings(50, levelled=True))
    with ReceivingStation(link, settings, wire.listener) as station:
        reloader, end = (
            Reloader(station, modem, lambda files, mode: f"{len(files)} in {mode}"),
            time.monotonic() + 90,
        )
        Sending(transmitter, wire.sender, link.rate).start()
        station.start()

        def until(condition):
            while not condition():
                assert station.running()
                assert time.monotonic() < end
                reloader.poll()
                time.sleep(0.02)

        until(lambda: reloader.hint == "2 in bpsk")
        path.write_text(exercise_named("timing").answer.read_text("utf-8"), "utf-8")
        until(lambda: reloader.version == 1)
        block = station.receiver.chain.blocks["timing"]
        assert block.why_plain == "it is being compiled"
        until(lambda: station.back_end.counts.bits > 200 and block.why_plain is None)
        before = vars(station.back_end.counts).copy()
        reloader.watch("Timing.integrator")
        until(lambda: reloader.plots() and station.back_end.counts.bits > before["bits"] + 700)
        assert (station.back_end.counts.slips, station.back_end.counts.errors) == (
            before["slips"],
            before["errors"],
        )
        eye, _, _, taps, watched = reloader.plots()
    assert np.abs(eye.curves[1].x).max() < 0.1
    assert len(taps.curves) == 2
    assert watched.curves[0].y.mean() == pytest.approx(500e-6, abs=300e-6)
