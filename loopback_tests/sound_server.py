"""A virtual cable: a private PulseAudio with two null sinks, "cable" and "spare"."""

import os
import subprocess
import time
from pathlib import Path


class SoundServer:
    def __init__(self, folder):
        self._folder = folder
        modules = [f"module-native-protocol-unix socket={folder}/native auth-anonymous=1"]
        modules += [
            f"module-null-sink sink_name={name} rate=48000 channels=2 norewinds=1"
            for name in ("cable", "spare")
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
