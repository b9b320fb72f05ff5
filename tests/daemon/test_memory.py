"""What a long run leaves behind is freed."""

import gc
import gzip
import random
import time
import tracemalloc
import weakref

from sbasd.files.archive import HOUR_S
from sbasd.service.pipeline import Pipeline
from sbasd.service.storage import pruning


class Connection:
    def __init__(self):
        self.callback = self.close

    def close(self):
        pass


def test_a_cycle_that_grew_old_is_freed_in_a_steady_run():
    connection = Connection()
    watched = weakref.ref(connection)
    gc.collect()  # which moves it to the oldest generation
    del connection
    Pipeline()._do_chores(time.monotonic() + 1, slices=1)
    assert watched() is not None
    Pipeline()._do_chores(time.monotonic() + 2 * HOUR_S, slices=1)
    assert watched() is None


def test_compressing_an_hour_takes_little_memory(tmp_path):
    content = random.Random(1).randbytes(3_000_000)
    (tmp_path / "hour.ubx").write_bytes(content)
    tracemalloc.start()
    try:
        pruning._compress(tmp_path / "hour.ubx")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 1_000_000
    assert gzip.decompress((tmp_path / "hour.ubx.gz").read_bytes()) == content
