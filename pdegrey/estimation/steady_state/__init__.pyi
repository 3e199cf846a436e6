from ._detector import SlopeThreshold as SlopeThreshold, SteadyDetector as SteadyDetector
from ._options import WINDOW as WINDOW
from ._sliding import NoiseGauge as NoiseGauge
from ._table import SteadyResult as SteadyResult, steady as steady
