"""The ``alerts`` section of the configuration."""

from dataclasses import dataclass, fields

from sbasd.gnss.time import DAY_S
from sbasd.sbas.operations import find_operation
from sbasd.sbas.tables import VERTICAL_K

_ANY_WAIT_S = (0, DAY_S)
_LIMITS = {
    "near_mi_index": (0.1, 1),
    "residual_sigmas": (1, 1000),
    "disagreement_index": (0.01, 10),
    "wrong_position_m": (0.1, 1000),
    "roti_tecu_min": (0.05, 100),
    "give_rise": (1.1, 1000),
    "network_stations": (2, 100_000),
    "geo_silent_s": (4, DAY_S),
    "link_down_s": (0.1, DAY_S),
    "measurements_stopped_s": (0.1, DAY_S),
    "forget_s": (60, 365 * DAY_S),
}


@dataclass(frozen=True)
class AlertSettings:
    operations: tuple[str, ...] = ("APV-I",)

    near_mi_index: float = 0.75
    residual_sigmas: float = VERTICAL_K
    disagreement_index: float = 0.3  # distance between two GEOs' positions over the greater protection level
    wrong_position_m: float = 1.0
    roti_tecu_min: float = 0.5
    give_rise: float = 3.0  # times the usual
    network_stations: int = 2

    # How long a trouble lasts before it is raised. The last two are wall time, which the daemon keeps.
    acquisition_s: float = 900.0
    disagreement_s: float = 12.0  # two GEOs may carry an alarm seconds apart
    geo_silent_s: float = 10.0
    link_down_s: float = 15.0
    measurements_stopped_s: float = 10.0

    # How long a trouble is seen to be over before it is cleared
    mi_hold_s: float = 10.0
    hold_s: float = 60.0
    ionosphere_hold_s: float = 900.0
    daemon_hold_s: float = 10.0
    forget_s: float = float(DAY_S)  # after which an alert that can no longer be judged is withdrawn

    def __post_init__(self) -> None:
        names = dict.fromkeys(find_operation(name).name for name in self.operations)
        object.__setattr__(self, "operations", tuple(names))
        for field in fields(self)[1:]:
            value, (least, most) = getattr(self, field.name), _LIMITS.get(field.name, _ANY_WAIT_S)
            if not least <= value <= most:
                raise ValueError(f"{field.name} is {value}; give a number from {least} to {most}")
