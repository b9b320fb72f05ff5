"""Interpolation in the ionospheric grid (DO-229, A.4.4.10).

A cell is chosen among the points of the mask for which a delay has been sent; only then are their
values looked at. Corners go in the order south-west, south-east, north-west, north-east, so that
corner 3 - k lies opposite corner k.
A corner's delay is NaN if it is not monitored, missing or timed out, and infinite if marked do-not-use.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, Ints, distinct
from sbasd.sbas.degradation import Parameters, grid_variance_m2
from sbasd.sbas.grid_points import COLUMNS, POINTS, ROWS
from sbasd.sbas.grid_state import MASK_TYPE, VALUE_TYPE
from sbasd.sbas.state import Snapshot
from sbasd.sbas.tables import (
    DELAY_DO_NOT_USE_M,
    GIVE_SIGMA_M,
    GIVEI_NOT_MONITORED,
    GRID_DELAY_TIMEOUT_S,
    GRID_MASK_TIMEOUT_S,
    oldest_age_s,
)

EARTH_RADIUS_M = 6_378_136.3
SHELL_HEIGHT_M = 350_000.0

_EASTERN = np.array([0, 1, 0, 1])[:, None]
_NORTHERN = np.array([0, 0, 1, 1])[:, None]
# How far west and south of the narrow cell, in 5-degree steps, each 10-degree cell begins; in order of choice.
_WIDE_WEST = np.array([0, 1, 1, 0])[:, None]
_WIDE_SOUTH = np.array([0, 0, 1, 1])[:, None]


class Grid:
    """The grid as each row of a block sees it. Arguments named row say whose view each element takes."""

    def __init__(self, snapshots: Sequence[Snapshot], time_s: Floats, parameters: Parameters) -> None:
        masks, mask_of_row = distinct([snapshot.grid.mask for snapshot in snapshots])
        values, values_of_row = distinct([snapshot.grid.values for snapshot in snapshots])
        self._mask_time_s = np.frombuffer(b"".join(masks), MASK_TYPE)
        self._values = np.frombuffer(b"".join(values), VALUE_TYPE)
        self._first_mask, self._first_value = mask_of_row * POINTS, values_of_row * POINTS
        self._time_s, self.rows = time_s[:, 0], len(snapshots)
        # Only NPA goes on without MT10, and then with no growth.
        step_m, ramp_m_s = (parameters[name] * parameters.valid for name in ("c_iono_step_m", "c_iono_ramp_m_s"))
        self._growth = np.array([step_m, parameters["i_iono_s"], ramp_m_s, parameters["rss_iono"]])[:, :, 0]

    def in_mask(self, row: Ints, point: Ints) -> Bools:
        age_s = self._time_s[row] - self._mask_time_s[self._first_mask[row] + point]
        return age_s <= oldest_age_s(GRID_MASK_TIMEOUT_S)

    def _is_candidate(self, row: Ints, point: Ints) -> Bools:
        """Whether a cell may be chosen with this corner."""
        sent_s = self._values.take(self._first_value[row] + point)["time_s"]
        candidate: Bools = self.in_mask(row, point) & (sent_s > 0)
        return candidate

    def broadcast(self, row: Ints, point: Ints) -> tuple[Floats, Ints, Floats]:
        """Delay in metres, GIVEI and age in seconds."""
        value = self._values.take(self._first_value[row] + point)
        age_s = self._time_s[row] - value["time_s"]
        delay_m, givei = value["delay_eighths_m"] / 8, value["givei"]
        delay_m[delay_m == DELAY_DO_NOT_USE_M] = np.inf
        delay_m[(givei == GIVEI_NOT_MONITORED) | (age_s > oldest_age_s(GRID_DELAY_TIMEOUT_S))] = np.nan
        return delay_m, givei, age_s

    def values(self, row: Ints, point: Ints) -> tuple[Floats, Floats]:
        """Delay in metres and its variance."""
        delay_m, givei, age_s = self.broadcast(row, point)
        return delay_m, grid_variance_m2(GIVE_SIGMA_M[givei], age_s, *self._growth[:, row])

    def vertical(self, row: Ints, latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
        """Vertical delay and variance at pierce points given as flat arrays; NaN where there is none."""
        northing, easting = (latitude_deg + 90) / 5, (longitude_deg + 180) / 5
        from_equator_deg = np.abs(latitude_deg)
        polar = from_equator_deg > 75
        if not polar.any():
            return _blend(*self._plain_cells(row, northing, easting, from_equator_deg > 60))
        delay_m, variance_m2 = np.empty((2, len(row)))
        delay_m[polar], variance_m2[polar] = _blend(*self._polar_cells(row[polar], latitude_deg[polar], easting[polar]))
        rest = ~polar
        delay_m[rest], variance_m2[rest] = _blend(
            *self._plain_cells(row[rest], northing[rest], easting[rest], from_equator_deg[rest] > 60)
        )
        return delay_m, variance_m2

    def vertical_of_one_row(self, latitude_deg: Floats, longitude_deg: Floats, wanted: Bools) -> tuple[Floats, Floats]:
        """As ``vertical``, for the thousands of pierce points of a map. NaN for those not wanted."""
        y, x = (latitude_deg + 90) * 0.2, (longitude_deg + 180) * 0.2
        south, west = np.floor(y), np.floor(x)
        y -= south
        x -= west
        square = (south * _SQUARE_COLUMNS + west).astype(np.intp)
        square *= wanted  # square 0 is at the pole, and so has no form
        is_uniform, terms = self._squares
        delay_m, variance_m2 = (_bilinear_form(of_value, square, x, y) for of_value in terms)
        # On a square's edge, rounding decides which cell holds the point.
        on_edge = (x < _EDGE) | (y < _EDGE) | (x > 1 - _EDGE) | (y > 1 - _EDGE)
        rest = np.flatnonzero(wanted & (on_edge | ~is_uniform.take(square)))
        if len(rest):
            found = self.vertical(np.zeros(len(rest), np.intp), latitude_deg.take(rest), longitude_deg.take(rest))
            delay_m.put(rest, found[0])
            variance_m2.put(rest, found[1])
        return delay_m, variance_m2

    @cached_property
    def _squares(self) -> tuple[Bools, Floats]:
        """For each 5-degree square, whether one bilinear form holds all over it, and that form's terms.

        It does where the cell has four good corners, and, as NaN, where no choice of cell could give a delay.
        """
        row = np.zeros(1, np.intp)
        in_mask = self._is_candidate(row, _EVERY_POINT)
        values = np.full((2, POINTS), np.nan)
        values[:, in_mask] = self.values(row, np.flatnonzero(in_mask))
        good = np.isfinite(values[0])
        good_corners = good.take(_SQUARE_CORNERS).sum(axis=0, dtype=np.int8)
        whole = np.flatnonzero(_SQUARE_IS_PLAIN & (good_corners == 4))
        hopeless = (in_mask.take(_SQUARE_CORNERS).all(axis=0) & (good_corners < 3)) | ~_near(good)
        is_uniform = _SQUARE_IS_PLAIN & hopeless
        is_uniform[whole] = True

        south_west, south_east, north_west, north_east = values[:, _SQUARE_CORNERS[:, whole]].transpose(1, 0, 2)
        east_slope, twist = south_east - south_west, north_east - north_west - south_east + south_west
        start, width = _SQUARE_START[whole], _SQUARE_WIDTH[whole]
        terms = np.full((2, 4, len(is_uniform)), np.nan)
        terms[:, :, whole] = np.stack(
            [
                south_west + east_slope * start,
                east_slope / width,
                north_west - south_west + twist * start,
                twist / width,
            ],
            axis=1,
        )
        return is_uniform, terms

    def _plain_cells(
        self, row: Ints, northing: Floats, easting: Floats, beyond_60: Bools
    ) -> tuple[Floats, Floats, Floats, Floats]:
        corners, present, x, y = self._choose_cells(row, northing, easting, beyond_60)
        delay_m, variance_m2 = self.values(row, corners)
        delay_m[~present] = np.nan
        return delay_m, variance_m2, x, y

    def _choose_cells(
        self, row: Ints, northing: Floats, easting: Floats, beyond_60: Bools
    ) -> tuple[Ints, Bools, Floats, Floats]:
        """Corner points, which of them take part, and the place within the cell, from 0 to 1."""
        south, west = np.minimum(northing.astype(np.intp), ROWS - 2), easting.astype(np.intp)
        # A point exactly on 60 or 75 north belongs to the cell below it.
        south -= (northing == 30) | (northing == 33)
        width = 1 + beyond_60
        narrow_west = west - (west & beyond_60)
        corners = (south + _NORTHERN) * COLUMNS + _round_the_globe(narrow_west + _EASTERN * width)
        x, y = (easting - narrow_west) / width, northing - south
        present = self._is_candidate(row, corners)

        rest = np.flatnonzero(~(present[0] & present[1] & present[2] & present[3]))
        if len(rest):
            rest = rest[~_weights(present[:, rest], x[rest], y[rest])[1]]
            wide_south, wide_west = np.clip(south[rest] - _WIDE_SOUTH, 0, ROWS - 3), west[rest] - _WIDE_WEST
            wide_corners = (wide_south + 2 * _NORTHERN[:, None]) * COLUMNS + _round_the_globe(
                wide_west + 2 * _EASTERN[:, None]
            )
            wide_x, wide_y = (easting[rest] - wide_west) / 2, (northing[rest] - wide_south) / 2
            wide_present = self._is_candidate(row[rest], wide_corners)
            fits = _weights(wide_present, wide_x, wide_y)[1]
            # Any square comes before any triangle, and argmax takes the first of equals.
            best, each = np.argmax(fits * (1 + wide_present.all(axis=0)), axis=0), np.arange(len(rest))
            corners[:, rest], present[:, rest] = wide_corners[:, best, each], wide_present[:, best, each]
            x[rest], y[rest] = wide_x[best, each], wide_y[best, each]
        return corners, present, x, y

    def _polar_cells(self, row: Ints, latitude_deg: Floats, easting: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Corner values and the place in the cell past 75 degrees, where "north" means toward the pole."""
        northern = latitude_deg > 0
        ring_75, ring_85 = np.where(northern, 33, 3) * COLUMNS, np.where(northern, 35, 1) * COLUMNS
        first_at_85 = np.where(northern, 0, 8)  # 180 W or 140 W, which lie on the 30-degree spacing too

        def west_at_85(spacing: int) -> Ints:
            column: Ints = ((easting - first_at_85) // spacing).astype(np.intp) * spacing + first_at_85
            return column

        west = (easting // 2).astype(np.intp) * 2
        close = self.in_mask(row, ring_85 + (west_at_85(6) + 6 * _EASTERN[:2]) % COLUMNS).all(axis=0)
        spacing, ring_west = np.where(close, 6, 18), np.where(close, west_at_85(6), west_at_85(18))
        belt_corners = np.concatenate(
            [ring_75 + (west + 2 * _EASTERN[:2]) % COLUMNS, ring_85 + (ring_west + spacing * _EASTERN[:2]) % COLUMNS]
        )
        cap_corners = ring_85 + (west_at_85(18) + 18 * np.array([0, 1, 3, 2])[:, None]) % COLUMNS
        in_cap = np.abs(latitude_deg) > 85
        corners = np.where(in_cap, cap_corners, belt_corners)
        delay_m, variance_m2 = self.values(row, corners)
        # A virtual corner needs both of its real points, so the belt has no triangles.
        unusable = np.where(in_cap, np.isinf(delay_m), ~np.isfinite(delay_m))
        refused = (unusable | ~self.in_mask(row, corners)).any(axis=0)
        delay_m[:, refused] = np.nan

        # In the belt, the corners at 85 are virtual: on the cell's meridians, between the two real points.
        share = (west + 2 * _EASTERN[:2] - ring_west) / spacing
        for values in (delay_m, variance_m2):
            values[2:] = np.where(in_cap, values[2:], (1 - share) * values[2] + share * values[3])
        y = (np.abs(latitude_deg) - np.where(in_cap, 85, 75)) / 10
        x = np.where(in_cap, (easting - west_at_85(18)) / 18 * (1 - 2 * y) + y, (easting - west) / 2)
        return delay_m, variance_m2, x, y


def _round_the_globe(column: Ints) -> Ints:
    wrapped: Ints = _COLUMN_OF.take(column, mode="wrap")
    return wrapped


_COLUMN_OF = np.arange(COLUMNS)
_EVERY_POINT = np.arange(POINTS)
_EDGE = 1e-9

# The squares have a spare column, for a longitude that rounds to 180.
_SQUARE_COLUMNS = COLUMNS + 1
_SQUARE_SOUTH, _SQUARE_WEST = np.divmod(np.arange(ROWS * _SQUARE_COLUMNS), _SQUARE_COLUMNS)
_SQUARE_IS_PLAIN = (_SQUARE_SOUTH >= 3) & (_SQUARE_SOUTH < 33)  # within 75 degrees
_SQUARE_WIDTH = 1 + ((_SQUARE_SOUTH < 6) | (_SQUARE_SOUTH >= 30))  # of its cell: two squares beyond 60 degrees
_SQUARE_START = _SQUARE_WEST % _SQUARE_WIDTH / _SQUARE_WIDTH  # where in its cell it begins
_SQUARE_CORNERS = np.minimum(_SQUARE_SOUTH + _NORTHERN, ROWS - 1) * COLUMNS + _round_the_globe(
    _SQUARE_WEST - _SQUARE_WEST % _SQUARE_WIDTH + _EASTERN * _SQUARE_WIDTH
)


def _bilinear_form(terms: Floats, square: Ints, x: Floats, y: Floats) -> Floats:
    """a + b x + (c + d x) y, in place since the arrays are large."""
    a, b, c, d = (term.take(square, mode="clip") for term in terms)
    b *= x
    d *= x
    c += d
    c *= y
    a += b
    a += c
    total: Floats = a
    return total


def _near(flags: Bools) -> Bools:
    """For each square, whether any point that a cell over it can have as a corner is flagged."""
    flags = flags.reshape(ROWS, COLUMNS)
    for axis in (0, 1):
        flags = flags | np.roll(flags, 1, axis) | np.roll(flags, -1, axis) | np.roll(flags, -2, axis)
    near: Bools = flags[_SQUARE_SOUTH, _SQUARE_WEST % COLUMNS]
    return near


def _bilinear(x: Floats, y: Floats) -> Floats:
    north_east = x * y
    return np.array([1 - x - y + north_east, x - north_east, y - north_east, north_east])


def _weights(present: Bools, x: Floats, y: Floats) -> tuple[Floats, Bools]:
    """Corner weights, and whether the corners present are a square, or a triangle that holds the point.

    A missing corner's bilinear weight, added to its neighbours and taken from its opposite, leaves the
    barycentric weights of the other three.
    """
    weights = _bilinear(x, y)
    orphaned = np.where(present, 0.0, weights)
    total = orphaned[0] + orphaned[1] + orphaned[2] + orphaned[3]
    weights = np.where(present, weights + total - 2 * orphaned[::-1], 0.0)
    return weights, (np.count_nonzero(present, axis=0) >= 3) & (weights.min(axis=0) > -1e-12)


def _blend(delay_m: Floats, variance_m2: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    def weighted(weights: Floats, values: Floats) -> Floats:
        terms = weights * values
        total: Floats = terms[0] + terms[1] + terms[2] + terms[3]
        return total

    weights = _bilinear(x, y)
    with np.errstate(invalid="ignore"):
        blended_m, blended_m2 = weighted(weights, delay_m), weighted(weights, variance_m2)
    rest = np.flatnonzero(~np.isfinite(blended_m))
    if len(rest):
        delay_m = delay_m[:, rest]
        present = np.isfinite(delay_m)
        weights, fits = _weights(present, x[rest], y[rest])
        weights[:, ~fits | np.isinf(delay_m).any(axis=0)] = np.nan
        blended_m[rest] = weighted(weights, np.where(present, delay_m, 0.0))
        blended_m2[rest] = weighted(weights, np.where(present, variance_m2[:, rest], 0.0))
    return blended_m, blended_m2
