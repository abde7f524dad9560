"""A stand-in for the sounddevice package, with the device lists and habits of systems that CI lacks."""

import threading
import time
from types import SimpleNamespace

import numpy as np

from rt.devices.base import Flags


def card(name, api, inputs=0, outputs=0, rate=48_000):
    return {
        "name": name,
        "api": api,
        "max_input_channels": inputs,
        "max_output_channels": outputs,
        "default_samplerate": float(rate),
    }


def windows(*cards):
    """As PortAudio lists them: under four host APIs, with MME's names cut and WDM-KS's its own."""
    entries = []
    for api in ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"):
        for kind, channels in (("Microphone", {"inputs": 2}), ("Speakers", {"outputs": 2})):
            for name in cards:
                name = f"{kind} ({name} wave)" if api == "Windows WDM-KS" else f"{kind} ({name})"
                entries.append(card(name[:31] if api == "MME" else name, api, **channels))
    return entries


def linear(audio, from_rate, to_rate):
    """The cheapest rate converter: a straight line between two samples."""
    times = np.arange(len(audio) * to_rate // from_rate) * from_rate / to_rate
    return np.interp(times, np.arange(len(audio)), audio)


class PortAudioError(Exception):
    pass


class CallbackStop(Exception):
    pass


class CallbackAbort(Exception):
    pass


class Stream:
    """Runs in real time, or at the system's `speed`, through its linear converter and its wire."""

    def __init__(self, system, listen, play, **options):
        self.system, self.listen, self.play, self.options = system, listen, play, options
        self.rate, numbers = options["samplerate"], np.atleast_1d(options["device"])
        self.cards = [system.listed[number] for number in numbers]
        if error := system.refuse(self):
            raise error
        extra = options.get("extra_settings")
        self.raw = bool(extra and extra._streaminfo.streamOption == system._lib.eStreamOptionRaw)
        self.latency = min(options["latency"], system.most_latency)
        self.closed, self._thread = False, threading.Thread(target=self._run, daemon=True)
        system.streams.append(self)

    def start(self):
        if error := self.system.refuse_to_start(self):
            raise error
        self._thread.start()

    def close(self):
        self.closed = True
        if self._thread.ident:
            self._thread.join()

    def _run(self):
        system, own_rate = self.system, round(self.cards[0]["default_samplerate"])
        frames, channels = self.options.get("blocksize", 256), np.atleast_1d(self.options["channels"])
        arriving, leaving = linear(system.wire, own_rate, self.rate), []
        began, done = time.monotonic(), 0
        heard = np.zeros((frames, channels[0]), np.float32)  # as PortAudio does, it serves every block
        while not self.closed:
            time.sleep(max(began + done / self.rate / system.speed - time.monotonic(), 0))
            heard[:] = 0
            played = self.played = np.zeros((frames, channels[-1]), np.float32)
            piece = arriving[done : done + frames]
            heard[: len(piece), 0] = piece
            done += frames
            if system.lost and system.lost[0] <= done / self.rate < system.lost[1]:
                continue
            leaving.append(played[:, 0])
            try:
                self.options["callback"](*[heard] * self.listen, *[played] * self.play, frames, None, Flags())
            except (CallbackStop, CallbackAbort):
                break
        if self.play and leaving:
            system.wire = linear(np.concatenate(leaving), self.rate, own_rate)
        self.options["finished_callback"]()


class System:
    """Stands where the module would. Changes to `plugged_in` are listed only after a restart."""

    PortAudioError, CallbackStop, CallbackAbort = PortAudioError, CallbackStop, CallbackAbort

    def __init__(self, cards, speed=1):
        self.plugged_in, self.speed, self.streams = list(cards), speed, []
        self.wire = np.zeros(1)
        self.lost = None
        """The audio between these two times vanishes, with no flag."""
        self.refuse = self.refuse_to_start = lambda stream: None
        self.most_latency, self._lib = 10.0, SimpleNamespace(eStreamOptionRaw=1)
        self._initialized = 0
        self._initialize()

    def _initialize(self):
        self._initialized += 1
        self.listed = list(self.plugged_in)
        self.apis = list(dict.fromkeys(entry["api"] for entry in self.listed))
        firsts = [
            next((n for n, entry in enumerate(self.listed) if entry[f"max_{kind}_channels"]), -1)
            for kind in ("input", "output")
        ]
        self.default = SimpleNamespace(device=firsts)

    def _terminate(self):
        assert all(stream.closed for stream in self.streams), "PortAudio would free a stream in use"
        self._initialized -= 1

    def WasapiSettings(self, auto_convert):
        return SimpleNamespace(_streaminfo=SimpleNamespace(streamOption=0))

    def query_hostapis(self):
        def described(api):
            numbers = [n for n, entry in enumerate(self.listed) if entry["api"] == api]
            return {"name": api, "devices": numbers} | {
                f"default_{kind}_device": next(
                    (n for n in numbers if self.listed[n][f"max_{kind}_channels"]), -1
                )
                for kind in ("input", "output")
            }

        return [described(api) for api in self.apis]

    def query_devices(self, number):
        entry = self.listed[number]
        name = entry["name"].decode() if isinstance(entry["name"], bytes) else entry["name"]
        return entry | {"name": name, "hostapi": self.apis.index(entry["api"])}

    def InputStream(self, **options):
        return Stream(self, True, False, **options)

    def OutputStream(self, **options):
        return Stream(self, False, True, **options)

    def Stream(self, **options):
        return Stream(self, True, True, **options)
