"""What happened to a record on its way to a result."""

from enum import IntFlag


class Status(IntFlag):
    """The bits of the result variable ``status``. Stored results depend on these values."""

    CHANNELS_DROPPED = 1
    GAPS_INTERPOLATED = 2
    GAPS_SKIPPED = 4
    INTERMITTENT = 8
    TOO_SHORT = 16
    SINGULAR = 32
    RECURRING_GAPS = 64
    STALLED = 128
    NEGATIVE_SPECTRUM = 256
    DISTANT_LAG = 512
    SHARED_LINES = 1024
    LEAKAGE = 2048
    STOP_BAND = 4096
    SHARED_STORMS = 8192
    HEAVY_TAILS = 16384
    OUT_OF_PLACE = 32768
    DOUBTFUL_CLOCK = 65536
    HIGH_PASS = 131072
