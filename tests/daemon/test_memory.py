"""What a long run leaves behind is freed."""

import gc
import time
import weakref

from sbasd.files.archive import HOUR_S
from sbasd.service.pipeline import Pipeline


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
