"""Send text as 16-QAM through a cable with an echo, with and without the equalizer."""

import numpy as np

from costaslab import Cable, Channel, receive, transmit

audio = transmit("16qam", "Hello from the other computer", baud=2400)
cable = Cable(snr=30, offset=20, ppm=200, echo=0.3, echo_delay=0.001)
heard = Channel(8000, cable, power=audio.var()).process(np.pad(audio, 4000))

for equalizer in (False, True):
    text = receive(heard, "16qam", baud=2400, equalizer=equalizer).text
    print(f"equalizer {'on' if equalizer else 'off'}: {text!r}")
