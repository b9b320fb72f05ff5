"""Why a satellite is not used, or an epoch has no solution. Outputs carry the name in lower case."""

from enum import IntEnum


class Reason(IntEnum):
    """Where several apply to a satellite, the lowest is given."""

    # The GEO as a whole
    NO_MESSAGES = 1
    GEO_DO_NOT_USE = 2
    NO_MASK = 3
    # One satellite
    NOT_TRACKED = 10
    EXCLUDED = 11
    NO_EPHEMERIS = 12
    UNHEALTHY = 13
    DO_NOT_USE = 14
    BELOW_MASK = 15
    NOT_IN_MASK = 16
    MESSAGES_LOST = 17
    NOT_MONITORED = 18
    NO_FAST_CORRECTION = 19
    UDREI_TIMED_OUT = 20
    UDREI_TOO_HIGH = 21
    NO_DEGRADATION_FACTORS = 22
    NO_DEGRADATION_PARAMETERS = 23
    FAST_CORRECTION_TIMED_OUT = 24
    NO_RANGE_RATE = 25
    NO_LONG_TERM_CORRECTION = 26
    LONG_TERM_TIMED_OUT = 27
    IODE_MISMATCH = 28
    NO_COVARIANCE = 29
    GROSS_RANGE_ERROR = 30
    SETTLING = 31
    NO_IONOSPHERE = 32
    # The epoch
    TOO_FEW_SATELLITES = 50
    BAD_GEOMETRY = 51
    # Nothing is wrong
    NONE = 99

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def text(self) -> str:
        return _TEXTS[self]


NO_REASON = Reason.NONE.value  # for arrays: NumPy spends microseconds finding out what an enum is

_TEXTS = {
    Reason.NO_MESSAGES: "no SBAS messages from this GEO",
    Reason.GEO_DO_NOT_USE: "the GEO sent MT0, do not use (test mode reads MT0 as MT2)",
    Reason.NO_MASK: "no valid PRN mask (MT1)",
    Reason.NOT_TRACKED: "no L1 C/A range",
    Reason.EXCLUDED: "excluded by the settings",
    Reason.NO_EPHEMERIS: "no valid GPS ephemeris",
    Reason.UNHEALTHY: "flagged unhealthy by GPS",
    Reason.DO_NOT_USE: "marked do-not-use by SBAS (UDREI 15)",
    Reason.BELOW_MASK: "below the elevation mask",
    Reason.NOT_IN_MASK: "not in the PRN mask",
    Reason.MESSAGES_LOST: "four SBAS messages in a row were lost",
    Reason.NOT_MONITORED: "not monitored by SBAS (UDREI 14)",
    Reason.NO_FAST_CORRECTION: "no fast correction (MT2-5, 24)",
    Reason.UDREI_TIMED_OUT: "the UDREI has timed out",
    Reason.UDREI_TOO_HIGH: "UDREI 12 or 13, too high for precision approach",
    Reason.NO_DEGRADATION_FACTORS: "no valid fast correction degradation factors (MT7)",
    Reason.NO_DEGRADATION_PARAMETERS: "no valid degradation parameters (MT10)",
    Reason.FAST_CORRECTION_TIMED_OUT: "the fast correction has timed out",
    Reason.NO_RANGE_RATE: "no valid range rate, which takes two recent fast corrections",
    Reason.NO_LONG_TERM_CORRECTION: "no long-term correction (MT24, 25)",
    Reason.LONG_TERM_TIMED_OUT: "the long-term correction has timed out",
    Reason.IODE_MISMATCH: "SBAS corrects an ephemeris (IODE) that has not been received",
    Reason.NO_COVARIANCE: "no valid covariance (MT28)",
    Reason.GROSS_RANGE_ERROR: "the range is kilometres off",
    Reason.SETTLING: "carrier smoothing has not settled",
    Reason.NO_IONOSPHERE: "no ionospheric correction at the pierce point (MT18, 26)",
    Reason.TOO_FEW_SATELLITES: "fewer than four usable satellites",
    Reason.BAD_GEOMETRY: "the ranges and their geometry fix no position",
    Reason.NONE: "",
}
