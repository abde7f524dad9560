"""A virtual cable: a private PulseAudio with two null sinks, "cable" and "spare"."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

from loopback_tests.helpers import launch, program, wait_for_size

# What Windows calls them, under Wine. The first is longer than the 31 characters that MME keeps.
SINKS = {"cable": "USB Audio Device on the virtual cable", "spare": "Built-in Audio"}


class SoundServer:
    """With `sleepy`, an idle sink takes up to 2 s to wake, as on a desktop."""

    def __init__(self, folder, sleepy=False):
        self._folder = folder
        modules = [f"module-native-protocol-unix socket={folder}/native auth-anonymous=1"]
        modules += [
            f"module-null-sink sink_name={name} rate=48000 channels=2 norewinds={int(not sleepy)} "
            f"sink_properties=\"device.description='{description}'\""
            for name, description in SINKS.items()
        ]
        command = [
            "pulseaudio",
            "-n",
            "--daemonize=no",
            "--exit-idle-time=-1",
            *(f"-L{module}" for module in modules),
        ]
        self.process = subprocess.Popen(command, env=self.env(), stderr=subprocess.DEVNULL)
        while not Path(folder, "native").exists():
            assert self.process.poll() is None, "pulseaudio did not start"
            time.sleep(0.02)

    def env(self, source="cable", sink="cable"):
        """For a process whose device "pulse" listens to one sink and plays into another."""
        private = {
            "HOME": self._folder,
            "XDG_RUNTIME_DIR": self._folder,
            "PULSE_SERVER": f"unix:{self._folder}/native",
        }
        return os.environ | private | {"PULSE_SOURCE": f"{source}.monitor", "PULSE_SINK": sink}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Cable:
    """Runs `costas` processes on a sound server, in the folder `work`."""

    def __init__(self, server, work):
        self.server, self.work, self.processes = server, work, []

    def start(self, line, source="cable", sink="cable"):
        # Several tests share two cores, and hold each other up for longer than the usual buffer allows.
        line += " --latency 200" if "--device pulse" in line or "--loopback" in line else ""
        self.processes.append(launch(line, env=self.server.env(source, sink), cwd=self.work))
        return self.processes[-1]

    def listen(self, line, **ends):
        """Start a receiver, and return once it has audio."""
        rx = self.start(f"rx --device pulse --record heard.wav {line}", **ends)
        wait_for_size(self.work / "heard.wav", 2000)
        return rx

    def send(self, line, **ends):
        """Start a sender, and return once it is under way."""
        return under_way(self.start(f"tx --device pulse {line}", **ends))


def under_way(tx):
    while b"sending" not in (text := tx.stderr.readline()) or b": 0.0" in text:
        assert text
    return tx


@contextlib.contextmanager
def virtual_cable(work, sleepy=False):
    program("pulseaudio")
    # pytest's own folders have names too long for a socket's path.
    with tempfile.TemporaryDirectory() as folder, SoundServer(folder, sleepy) as server:
        cable = Cable(server, work)
        try:
            yield cable
        finally:
            for process in cable.processes:
                process.kill()
                process.wait()
