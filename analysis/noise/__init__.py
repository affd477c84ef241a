"""One description of measurement errors, for the simulator, the fit and the design."""

from analysis.noise.drawing import NoiseStream, draw_parameters
from analysis.noise.model import NoiseModel, OutputNoise

__all__ = ["NoiseModel", "NoiseStream", "OutputNoise", "draw_parameters"]
