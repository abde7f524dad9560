"""The receiving station and its sinks."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import costaslab
from dsp.framing.base import Text
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import am, bpsk, noise, wait_for
from loopback_tests.rt.faults import FaultyDevice
from loopback_tests.rt.stations import HandCranked
from rt.devices.file import FileDevice
from rt.engine.timekeeping import CallbackTimes
from rt.errors import Fault
from rt.files.reader import AudioReader
from rt.rig.readings import readings, summary, warnings
from rt.rig.station import ReceivingStation
from rt.sinks.audio import OutputFile, Recorder, TraceFile
from rt.sinks.base import Block, Gap, RawInput, Sink
from rt.sinks.collector import Collector
from rt.sinks.excerpt import Excerpt
from rt.sinks.kiss_server import KissFile
from rt.sinks.saver import FileSaver
from rt.sinks.transcript import Transcript

pytestmark = pytest.mark.usefixtures("costas")  # for its empty folder


def station(device, *sinks, mode="bpsk", **options):
    return ReceivingStation(Link.of(mode), LoopSettings(), device, sinks, **options)


def run_to_the_end(listening):
    with listening:
        listening.start()
        while listening.running():
            listening.wait(0.02)
    return listening


def read(path):
    return soundfile.read(path, dtype="float32")[0]


class Keeper(Sink):
    """Keeps its items. A slow one takes none until `go` is set."""

    def __init__(self, *takes, slow=False):
        self.takes, self.slow, self.items, self.go = takes, slow, [], threading.Event()

    def take(self, item):
        assert not self.slow or self.go.wait(60)
        self.items.append(item)


def test_the_recording_is_whole_when_the_loop_raises():
    x = bpsk(1).astype(np.float32)
    soundfile.write("in.wav", x, 8000, "FLOAT")
    listening = station(FileDevice(AudioReader("in.wav")), Recorder("raw.wav"))
    listening.receiver.run = lambda audio: 1 / 0
    with pytest.raises(Fault, match="ZeroDivision"):
        run_to_the_end(listening)
    np.testing.assert_array_equal(read("raw.wav"), x)


def test_the_input_is_recorded_while_the_loop_hangs():
    device, go, calls = HandCranked(), threading.Event(), []
    with station(device, Recorder("raw.wav")) as listening:
        process = listening.receiver.run
        listening.receiver.run = lambda audio: calls.append(go.wait(60)) or process(audio)
        listening.start()
        callback = threading.Thread(target=device.feed, args=(bpsk(0.025),))
        callback.start()
        wait_for(lambda: Path("raw.wav").exists() and Path("raw.wav").stat().st_size > 800)
        listening.close()  # it must neither wait for the loop nor run it again
        go.set()
        callback.join()
    assert (len(read("raw.wav")), calls) == (200, [True])


def test_a_slow_sink_of_a_sound_card_gets_a_marked_gap_and_holds_up_nobody():
    device, slow, quick = HandCranked(live=True), Keeper(Block, Gap, slow=True), Keeper(Block, Gap)
    with station(device, slow, quick, mode="am") as listening:
        listening.start()
        for round_ in range(1, 6):
            device.feed(np.zeros(4 * 500), block=4)
            wait_for(lambda round_=round_: sum(type(item) is Block for item in quick.items) == 500 * round_)
        slow.go.set()
        wait_for(lambda: slow.items and type(slow.items[-1]) is Gap and len(slow.items) > 1024)
        assert any("could not keep up, and has a gap" in warning for warning in warnings(listening))
        device.feed(np.zeros(4))
    starts = [item.start for item in slow.items if type(item) is Block and not item.is_tail]
    kept = starts.index(10_000)
    assert 1000 < kept < 2100
    assert starts[:kept] == list(range(0, 4 * kept, 4))


def test_a_file_waits_for_a_slow_sink():
    soundfile.write("in.wav", bpsk(1), 8000)
    slow = Keeper(RawInput, Gap, slow=True)
    listening = station(FaultyDevice("in.wav", block_sizes=(100,)), slow)
    with listening:
        listening.start()
        wait_for(lambda: listening._ring.waiting and listening.seconds > 0.06)
        assert listening.seconds < 0.5
        slow.go.set()
        wait_for(lambda: not listening.running())
    np.testing.assert_array_equal(np.concatenate([item.frames[:, 0] for item in slow.items]), read("in.wav"))


def test_a_sink_that_fails_does_not_end_the_recording():
    device, broken = HandCranked(), Keeper(Block)
    broken.take = lambda item: 1 / 0
    listening = station(device, broken, Recorder("raw.wav"))
    listening.start()
    device.feed(bpsk(1))
    with pytest.raises(ZeroDivisionError):
        listening.close()
    assert len(read("raw.wav")) == 8000


def test_only_the_loudspeaker_is_faded():
    device = HandCranked()
    with station(device, OutputFile("c1.wav"), mode="am", monitor=device) as listening:
        listening.start()
        device.feed(am(1))
        listening.configure(LoopSettings(bare=True, amplitude=0.5))
        device.feed(am(1))
    played, written = np.concatenate(device.played), read("c1.wav")
    after_20_ms = slice(8160, 8240)
    assert np.abs(written[after_20_ms]).max() == pytest.approx(0.5, abs=0.02)
    assert np.abs(played[after_20_ms]).max() < 0.02
    assert np.abs(np.diff(played[4000:])).max() < 0.09  # the 200 Hz tone itself moves by 0.08 a sample
    np.testing.assert_array_equal(played[10_000:], written[10_000:])


@pytest.mark.parametrize("change", ["bare loop", "device"])
def test_a_file_in_progress_outlasts_a_change(change):
    """Neither half of the signal holds the whole file."""
    data = np.random.default_rng(0).bytes(1200)
    x, device = costaslab.transmit("bpsk", data, baud=2000, level=1), HandCranked()
    first, second = x[: len(x) * 3 // 5], x[len(x) // 6 :]
    assert not any(costaslab.receive(part, baud=2000).files for part in (first, second))
    with ReceivingStation(Link.of(baud=2000), LoopSettings(), device, [FileSaver("got.bin")]) as listening:
        listening.start()
        device.feed(first)
        if change == "device":
            listening.listen_to(device := HandCranked())
        else:
            listening.configure(LoopSettings(bandwidth=100, bare=True))
        device.feed(second)
    assert Path("got.bin").read_bytes() == data


@pytest.mark.parametrize(("name", "second"), [("raw.wav", "raw-2.wav"), ("raw.mp3", "raw.wav")])
def test_outputs_go_on_with_a_device_of_another_format(name, second):
    old, new = HandCranked(rate=8000), HandCranked(rate=16_000, channels=3)
    x, y = costaslab.transmit("ax25", "one"), costaslab.transmit("ax25", "two", rate=16_000)
    y = np.column_stack((0 * y, 0 * y, y))
    with station(old, Recorder(name), KissFile("k.kiss"), OutputFile("c1.wav"), mode="ax25") as listening:
        listening.start()
        old.feed(x)
        listening.listen_to(new)
        new.feed(y)
    assert soundfile.info(name).frames == len(x)
    np.testing.assert_array_equal(read(second), y)
    assert f"the recording goes on in {second}" in " ".join(warnings(listening))
    assert [word in Path("k.kiss").read_bytes() for word in (b"one", b"two")] == [True, True]
    assert len(read("c1.wav")) == pytest.approx(8000 * listening.seconds, abs=1)


def test_a_device_that_cannot_start_leaves_the_outputs_alone():
    for name in (names := ("raw.wav", "c1.wav", "t.csv", "k.kiss")):
        Path(name).write_bytes(b"precious")
    device = HandCranked()
    device.start = lambda callback: Path("no such card").read_bytes()
    with pytest.raises(FileNotFoundError):
        run_to_the_end(
            station(device, Recorder("raw.wav"), OutputFile("c1.wav"), TraceFile("t.csv"), KissFile("k.kiss"))
        )
    assert {Path(name).read_bytes() for name in names} == {b"precious"}


def test_results_do_not_depend_on_how_the_input_is_cut():
    """Four texts a second apart, on the second of two channels, and the first has a louder noise."""
    x = np.tile(np.pad(costaslab.transmit("bpsk", "hi "), (8000, 0)), 4)
    soundfile.write("in.wav", np.column_stack((noise(len(x), 0.1, 1), x + noise(len(x), 0.01))), 8000)
    results = []
    for sizes in ((2**17,), (129,), (1, 4096, 37, 700)):
        device = FaultyDevice("in.wav", block_sizes=sizes)
        listening = run_to_the_end(station(device, Collector(), excerpt := Excerpt(), OutputFile("c1.wav")))
        result = summary(listening)
        results.append(
            ([result[key] for key in ("text", "lock_time_s", "warnings")], excerpt.best(), read("c1.wav"))
        )
    assert "hi " in results[0][0][0]
    assert len(results[0][2]) == len(x)
    for words, excerpt, output in results[1:]:
        assert words == results[0][0]
        np.testing.assert_array_equal(excerpt, results[0][1])
        np.testing.assert_allclose(output, results[0][2], atol=1e-3)


def test_the_excerpt_prefers_a_carrier_to_a_louder_noise():
    x = np.concatenate((noise(96_000, 0.3), bpsk(8, level=0.05))).astype(np.float32)
    soundfile.write("in.wav", x, 8000, "FLOAT")
    run_to_the_end(station(FileDevice(AudioReader("in.wav")), excerpt := Excerpt()))
    np.testing.assert_array_equal(excerpt.best()[-32_000:], x[96_000:128_000])


def test_out_of_lock_the_vco_is_read_out_in_place_of_the_carrier():
    with station(HandCranked()) as listening:
        status = replace(listening.back_end.status, carrier=2040, vco=1500)
        shown = [readings(listening, replace(status, locked=locked)) for locked in (True, False)]
    assert [(values.get("carrier"), values.get("VCO")) for values in shown] == [
        ("2040.0 Hz", None),
        (None, "1500.0 Hz"),
    ]


def test_a_line_end_in_two_pieces_is_one_line_end():
    transcript = Transcript()
    for piece in ("a\r", "\nb\x1b"):
        transcript.take(Text(piece))
    transcript.take(Text("", is_last=True))
    assert transcript.read() == "a\nb\\x1b\n"


def test_collected_text_is_bounded_and_says_so():
    collector = Collector(most_bytes=2**20)
    for _ in range(3):
        collector.take(Text("x" * 2**19))
    assert len(collector.text) == 2**20
    assert "first 1 MiB" in collector.warnings()[0]


def test_the_receiver_is_told_of_audio_that_the_device_lost():
    soundfile.write("in.wav", bpsk(2), 8000)
    keeper = Keeper(Block)
    run_to_the_end(station(FaultyDevice("in.wav", drop_at=1.0), keeper))
    assert [block.start for block in keeper.items if block.reception.follows_gap] == [8192]


def test_only_a_paced_run_reports_the_callback_s_load():
    soundfile.write("in.wav", bpsk(0.3), 8000)
    fast, paced = (
        summary(run_to_the_end(station(FileDevice(AudioReader("in.wav"), paced=paced))))
        for paced in (False, True)
    )
    load = paced["callback_load"]
    assert 0 < load["median"] <= load["p999"] <= load["worst"]
    assert "callback_load" not in fast


def test_the_callback_s_times_are_those_of_a_known_schedule():
    times, late = CallbackTimes(), {3000: 0.03, 3001: 0.016}  # the second is still catching up
    for call in range(5000):
        began = 0.016 * call + late.get(call, 0)
        times.add(began, began + (0.004 if call % 500 == 0 else 0.00032), 0.016)
    assert times.load.as_json() == pytest.approx({"median": 0.02, "p999": 0.25, "worst": 0.25}, rel=0.025)
    assert times.late_ms.as_json() == pytest.approx({"median": 0, "p999": 0, "worst": 30}, abs=0.1)
