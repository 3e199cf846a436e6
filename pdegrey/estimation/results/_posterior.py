"""What a fit hands on to the next."""

from dataclasses import dataclass

from pdegrey.estimation.problem import NoiseLevel


@dataclass(frozen=True)
class Posterior:
    # In the order of the parameters. 1.96 of its standard deviations are the linear 95 % intervals, so it allows for
    # correlated noise and for a noise level that is itself uncertain.
    covariance: list[list[float]]
    # Set if the standard errors are in proportion to one estimated level, which a later fit may then pool with its own.
    noise: NoiseLevel | None
    # Of all samples behind it, those of earlier results included.
    checksums: list[str]
