import csv

from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.formats.decoder import Hints
from tests.support.commands import sbasd

TROMSO_XYZ = (2103147.5670, 721709.1370, 5957961.3840)


def opened(*paths):
    return Recording(find_inputs(paths, [], Hints()))


def map_rows(*arguments):
    """The rows of sbasd map, and its summary and warnings."""
    result = sbasd("map", *arguments, "--csv", "-")
    return list(csv.DictReader(result.stdout.splitlines())), result.stderr
