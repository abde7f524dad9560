from dsp.framing.air.report import DELAYS as DELAYS
