"""The choices that change a solution."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Settings:
    mode: Literal["auto", "pa", "npa"] = "auto"
    smoothing_s: float = 100.0  # 0 is off
    settle_s: float = 0.0
    mask_deg: float = 5.0
    test_mode: bool = False
    geos: tuple[int, ...] = ()  # none means all that are heard
    exclude: tuple[int, ...] = ()  # GPS PRNs
