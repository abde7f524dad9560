"""Where each public name comes from."""

from costaslab.link import Received as Received, receive as receive, transmit as transmit
from dsp.carrier.costas import CostasDemodulator as CostasDemodulator, CostasLoop as CostasLoop, Trace as Trace
from dsp.carrier.estimators import CoarseFrequencyCorrector as CoarseFrequencyCorrector, coarse_frequency as coarse_frequency, ml_phase as ml_phase
from dsp.carrier.mixers import FourArmLoop as FourArmLoop, MixerCostasLoop as MixerCostasLoop
from dsp.carrier.pll import Pll as Pll
from dsp.carrier.synchronizer import CarrierSynchronizer as CarrierSynchronizer
from dsp.channel import Cable as Cable, Channel as Channel
from dsp.constellations import Constellation as Constellation, DifferentialDecoder as DifferentialDecoder, DifferentialEncoder as DifferentialEncoder
from dsp.equalizers.least_squares import LeastSquaresEqualizer as LeastSquaresEqualizer
from dsp.equalizers.lms import LmsEqualizer as LmsEqualizer
from dsp.equalizers.search import equalizer_cost as equalizer_cost, search_equalizer as search_equalizer
from dsp.fir import Fir as Fir
from dsp.framing.burst import decode_packet as decode_packet
from dsp.framing.sync import SyncCorrelator as SyncCorrelator, resolve_ambiguity as resolve_ambiguity
from dsp.hilbert import HilbertFilter as HilbertFilter
from dsp.lfsr import BARKER13 as BARKER13, PN31 as PN31, PN1023 as PN1023, lfsr as lfsr
from dsp.loop_design import LoopDesign as LoopDesign
from dsp.pulses import Pulse as Pulse, PulseShaper as PulseShaper
from dsp.theory import ber_phase_error as ber_phase_error, ber_phase_noise as ber_phase_noise, ber_theory as ber_theory, ber_timing_error as ber_timing_error
from dsp.timing.recovery import TimingRecovery as TimingRecovery
