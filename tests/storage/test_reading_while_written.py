"""The daemon compresses finished files at any moment, also under a reader."""

import gzip

import pytest

from sbasd.files import unpack
from sbasd.files.archive import RawFile
from sbasd.gnss.observations import Observations
from sbasd.service.storage.warm import warm_events
from sbasd.simulator.scenario import Scenario
from tests.support.simulated import write_ubx


@pytest.mark.parametrize("opening", range(2))
def test_a_warm_start_loses_nothing_of_a_file_compressed_between_two_openings(opening, tmp_path, monkeypatch):
    path = RawFile.named(tmp_path / "source", Scenario.start_s, "abcdef", ".ubx").path
    path.parent.mkdir(parents=True)
    write_ubx(path, Scenario(), 40)
    look_into, openings = unpack.zip_members, iter(range(100))

    def look_into_then_compress(file):
        members = look_into(file)
        if next(openings) == opening:
            path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()
        return members

    monkeypatch.setattr(unpack, "zip_members", look_into_then_compress)
    epochs = [
        event for batch in warm_events(tmp_path, 100, False) for event in batch if isinstance(event, Observations)
    ]
    assert not path.exists()
    assert len(epochs) == 40
