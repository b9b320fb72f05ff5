"""WGS 84 coordinates, and satellites as seen from a place. Vectors have x, y, z on the first axis."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import (
    EARTH_FLATTENING,
    EARTH_ROTATION_RAD_S,
    EARTH_SEMI_MAJOR_M,
    LIGHT_SPEED_M_S,
)

_ECCENTRICITY2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
_SEMI_MINOR_M = EARTH_SEMI_MAJOR_M * (1 - EARTH_FLATTENING)


def to_ecef(latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    latitude, longitude, height = np.radians(latitude_deg), np.radians(longitude_deg), np.asarray(height_m)
    normal_m = EARTH_SEMI_MAJOR_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
    from_axis_m = (normal_m + height) * np.cos(latitude)
    z_m = (normal_m * (1 - _ECCENTRICITY2) + height) * np.sin(latitude)
    return np.array([from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), z_m])


def length(vector: Floats) -> Floats:
    result: Floats = np.sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])
    return result


def wrap_degrees(angle_deg: Floats) -> Floats:
    """Into [-180, 180)."""
    result: Floats = angle_deg - 360 * np.floor((angle_deg + 180) / 360)
    return result


class Place:
    """Points with their geodetic coordinates (Bowring's formula) and local frames."""

    def __init__(self, xyz_m: ArrayLike) -> None:
        self.xyz_m: Floats = np.asarray(xyz_m, float)
        x, y, z = self.xyz_m
        from_axis_m = np.hypot(x, y)
        reduced = np.arctan2(z * EARTH_SEMI_MAJOR_M, from_axis_m * _SEMI_MINOR_M)
        sin_reduced, cos_reduced = np.sin(reduced), np.cos(reduced)
        latitude = np.arctan2(
            z + _ECCENTRICITY2 / (1 - _ECCENTRICITY2) * _SEMI_MINOR_M * sin_reduced**2 * sin_reduced,
            from_axis_m - _ECCENTRICITY2 * EARTH_SEMI_MAJOR_M * cos_reduced**2 * cos_reduced,
        )
        longitude = np.arctan2(y, x)
        self.latitude_deg: Floats = np.degrees(latitude)
        self.longitude_deg: Floats = np.degrees(longitude)
        self.sin_latitude: Floats = np.sin(latitude)
        self.cos_latitude: Floats = np.cos(latitude)
        self.sin_longitude: Floats = np.sin(longitude)
        self.cos_longitude: Floats = np.cos(longitude)
        self.height_m: Floats = (
            from_axis_m * self.cos_latitude
            + z * self.sin_latitude
            - EARTH_SEMI_MAJOR_M * np.sqrt(1 - _ECCENTRICITY2 * self.sin_latitude**2)
        )

    def to_enu(self, vector: Floats) -> Floats:
        x, y, z = vector
        outward = self.cos_longitude * x + self.sin_longitude * y
        east = self.cos_longitude * y - self.sin_longitude * x
        north = self.cos_latitude * z - self.sin_latitude * outward
        return np.array([east, north, self.cos_latitude * outward + self.sin_latitude * z])

    def from_enu(self, vector: Floats) -> Floats:
        east, north, up = vector
        outward = self.cos_latitude * up - self.sin_latitude * north
        x = self.cos_longitude * outward - self.sin_longitude * east
        y = self.sin_longitude * outward + self.cos_longitude * east
        return np.array([x, y, self.cos_latitude * north + self.sin_latitude * up])


def turn_with_earth(satellite_xyz_m: Floats, flight_s: Floats | float) -> Floats:
    """A position at transmit time, in the Earth-fixed frame of reception."""
    x, y, z = satellite_xyz_m
    angle = EARTH_ROTATION_RAD_S * flight_s  # under 7 microradians, so first order is good to 1 mm
    return np.array([x + angle * y, y - angle * x, z])


def line_of_sight_m(receiver_xyz_m: Floats, satellite_xyz_m: Floats) -> Floats:
    """From receiver to satellite, allowing for the Earth's turn while the signal flies."""
    flight_s = length(satellite_xyz_m - receiver_xyz_m) / LIGHT_SPEED_M_S
    return turn_with_earth(satellite_xyz_m, flight_s) - receiver_xyz_m


class View:
    """Directions from a place, shaped (rows, 1), along lines of sight, shaped (3, rows, satellites)."""

    def __init__(self, place: Place, sight_m: Floats) -> None:
        self.place = place
        self.range_m = length(sight_m)
        self.unit_xyz: Floats = sight_m / self.range_m
        self.unit_enu = place.to_enu(self.unit_xyz)
        self.sin_elevation: Floats = self.unit_enu[2]

    @cached_property
    def elevation_deg(self) -> Floats:
        result: Floats = np.degrees(np.arcsin(np.minimum(self.sin_elevation, 1.0)))
        return result

    @cached_property
    def azimuth_deg(self) -> Floats:
        """Clockwise from north, in [0, 360)."""
        azimuth_deg = np.degrees(np.arctan2(self.unit_enu[0], self.unit_enu[1]))
        return np.where(azimuth_deg < 0, azimuth_deg + 360, azimuth_deg)

    def pierce(self, radius_m: float, shell_height_m: float) -> tuple[Floats, Floats, Floats]:
        """Latitude and longitude in degrees where each ray meets a thin shell, and its obliquity factor.

        This is the DO-229 pierce point in vector form, which needs no special case at the poles.
        """
        east, north, up = self.unit_enu
        ratio = radius_m / (radius_m + shell_height_m)
        cos2_elevation = 1 - up * up
        cos_zenith = np.sqrt(1 - ratio * ratio * cos2_elevation)
        cos_central = up * cos_zenith + ratio * cos2_elevation
        reach = cos_zenith - ratio * up  # sin(central angle) / cos(elevation)
        northward = north * reach
        place = self.place
        sin_latitude = place.sin_latitude * cos_central + place.cos_latitude * northward
        outward = place.cos_latitude * cos_central - place.sin_latitude * northward
        latitude_deg = np.degrees(np.arcsin(np.clip(sin_latitude, -1.0, 1.0)))
        longitude_deg = wrap_degrees(place.longitude_deg + np.degrees(np.arctan2(east * reach, outward)))
        return latitude_deg, longitude_deg, 1 / cos_zenith
