"""Operations and their alert limits."""

from typing import NamedTuple

from sbasd.gnss.arrays import Bools, Floats


class Operation(NamedTuple):
    """One with a vertical limit needs a PA solution; the others take either mode."""

    name: str
    hal_m: float
    val_m: float | None
    time_to_alert_s: int

    def is_available(self, hpl_m: Floats, vpl_m: Floats) -> Bools:
        """Only a PA solution has a VPL, and a missing level is NaN, which is within no limit."""
        within = hpl_m <= self.hal_m
        return within if self.val_m is None else within & (vpl_m <= self.val_m)


OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation("NPA", 556, None, 10),
        Operation("APV-I", 40, 50, 10),
        Operation("LPV-200", 40, 35, 6),
        Operation("APV-II", 40, 20, 6),
        Operation("CAT-I", 40, 10, 6),
        Operation("maritime-coast", 25, None, 10),
        Operation("maritime-port", 2.5, None, 10),
    )
}


def find_operation(name: str) -> Operation:
    for operation in OPERATIONS.values():
        if operation.name.lower() == name.strip().lower():
            return operation
    raise ValueError(f"unknown operation {name!r}; choose from {', '.join(OPERATIONS)}")
