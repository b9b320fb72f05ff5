"""Says what is arriving on a connection and what is missing."""

from sbasd.files.inputs import EPHEMERIDES, MEASUREMENTS, SBAS
from sbasd.formats.decoder import Decoder, MeasurementRank
from sbasd.formats.events import Event
from sbasd.formats.registry import describe_unusable, recognise
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame
from sbasd.service.links.config import SourceConfig

PATIENCE_S = 10.0
_EPHEMERIS_PATIENCE_S = 120.0
_SAMPLE_BYTES = 8192
_USES: dict[type, str] = {Observations: MEASUREMENTS, SbasFrame: SBAS, Ephemeris: EPHEMERIDES}
_MESSAGE_NAMES: dict[str, tuple[str, str | None]] = {  # of measurements and of SBAS frames
    "UBX": ("RXM-RAWX", "RXM-SFRBX"),
    "SBF": ("MeasEpoch", "GEORawL1"),
    "NovAtel": ("RANGE", "RAWSBASFRAME"),
    "RTCM 3": ("1074 to 1077 or 1004", None),
}


class Diagnosis:
    """Its clock is the time for which the connection has been listened to."""

    def __init__(self, config: SourceConfig) -> None:
        self._config = config
        self.heard_s: dict[str, float] = {}  # by use
        self._sample = b""  # of what came since the last event
        self._measurement_patience_s = PATIENCE_S

    def note(self, data: bytes, events: list[Event], now_s: float) -> None:
        uses = [_USES[kind] for kind in set(map(type, events)) if kind in _USES]
        self._sample = b"" if uses else (self._sample + data)[-_SAMPLE_BYTES:]
        if MEASUREMENTS in uses:  # some stations measure only twice a minute
            interval_s = now_s - self.heard_s.get(MEASUREMENTS, now_s)
            self._measurement_patience_s = PATIENCE_S + min(interval_s, 30.0)
        for use in uses:
            self.heard_s[use] = now_s

    def missing(self, decoder: type[Decoder] | None, now_s: float) -> str | None:
        """The first use that this source should serve and does not."""
        epochs_s = self._measurement_patience_s  # a receiver's messages may get their times only at its next epoch
        patience_s = {MEASUREMENTS: epochs_s, SBAS: epochs_s, EPHEMERIDES: _EPHEMERIS_PATIENCE_S}
        wanted = self._wanted(decoder)
        overdue = (use for use, limit_s in patience_s.items() if now_s - self.heard_s.get(use, 0.0) >= limit_s)
        return next((use for use in overdue if use in wanted), None)

    def _wanted(self, decoder: type[Decoder] | None) -> set[str]:
        if self._config.scheme == "sisnet":
            return {SBAS}
        if use := self._config.use:
            return set(use - {EPHEMERIDES} or use)
        if decoder and decoder.measurement_rank == MeasurementRank.RECEIVER:
            return {MEASUREMENTS, SBAS}
        # Nothing says what it is for, so it is for whatever it has been giving.
        return self.heard_s.keys() - {EPHEMERIDES} or set(self.heard_s) or {MEASUREMENTS}

    def describe(self, missing: str, decoder: type[Decoder] | None) -> str:
        lately = f"in {PATIENCE_S:.0f} s"
        measurements, frames = _MESSAGE_NAMES.get(decoder.name if decoder else "", (None, None))
        if missing == EPHEMERIDES:
            return (
                f"no GPS ephemerides in {_EPHEMERIS_PATIENCE_S:.0f} s. From a caster, choose a mount that sends 1019."
            )
        if decoder is None or (missing == MEASUREMENTS and self._sample and not recognise(self._sample)):
            return self._describe_unusable(lately)
        if missing == MEASUREMENTS:
            advice = f"Check the antenna. {self._enable(measurements)}" if measurements else "Check the antenna."
            return f"{decoder.name}, but no GPS measurements {lately}. {advice}"
        if frames:
            return (
                f"{decoder.name}, but no SBAS messages {lately}. Check that a GEO is in view. "
                f"{self._enable(f'SBAS tracking and {frames}')} "
                'If another source brings them, give this one "use: [measurements, ephemerides]".'
            )
        if decoder.measurement_rank != MeasurementRank.NONE:
            return f"{decoder.name} carries no SBAS messages. Add a SISNeT source or a receiver for them."
        return f"{decoder.name}, but no usable SBAS L1 messages {lately}. Check the GEO and the signal it serves."

    def _describe_unusable(self, lately: str) -> str:
        found = describe_unusable(self._sample)
        if found.endswith("no known format") and self._config.scheme == "serial":
            return f"{found} {lately}. Check the baud rate, or give baud=auto."
        if not self._sample and self._config.scheme not in ("serial", "tcp"):
            return f"{found} {lately}."
        names = next((names[0] for name, names in _MESSAGE_NAMES.items() if found.startswith(name)), None)
        advice = self._enable(names or "RXM-RAWX (u-blox), MeasEpoch (Septentrio) or RANGE (NovAtel)")
        return f"{found} {lately}. {'' if self._sample else 'Check the cable and the power. '}{advice}"

    def _enable(self, what: str) -> str:
        if self._config.scheme not in ("serial", "tcp"):
            return f"Choose a mount that sends {what}."
        if self._config.configure:
            return f"The receiver must offer {what}."
        return f'Enable {what}, or set "configure: true".'
