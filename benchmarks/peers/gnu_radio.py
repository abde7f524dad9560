"""GNU Radio's Hilbert filter, rotator and Costas loop: gnu_radio.py IN.f32 OUT.f32. Prints seconds.

Run it with the system's Python. The timed run ends in a null sink; a second one keeps c1.
"""

import math
import sys
import time

from gnuradio import blocks, digital, gr
from gnuradio.filter import hilbert_fc


def seconds(*ending):
    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_float, sys.argv[1], False)
    graph.connect(
        source, hilbert_fc(33), blocks.rotator_cc(-math.pi / 2), digital.costas_loop_cc(0.05, 2), *ending
    )
    began = time.perf_counter()
    graph.run()
    return time.perf_counter() - began


print(seconds(blocks.null_sink(gr.sizeof_gr_complex)))
seconds(blocks.complex_to_real(), blocks.file_sink(gr.sizeof_float, sys.argv[2]))
