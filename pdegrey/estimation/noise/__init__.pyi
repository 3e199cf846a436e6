from ._scales import OUTLIER as OUTLIER
from ._serial import Track as Track, correlated_covariance as correlated_covariance, tracks as tracks
from ._sieve import Sieve as Sieve
from ._weights import Weighting as Weighting, despiked as despiked
