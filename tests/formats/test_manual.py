"""docs/inputs.md against the code."""

import re
import struct
import sys
import zlib

from sbasd import formats
from sbasd.files.solution_csv import SATELLITE_COLUMNS, SOLUTION_COLUMNS
from sbasd.formats.registry import AutoDecoder, decoder_types
from tests.formats.decoding import epochs, fed
from tests.support.needs import PROJECT

PAGE = (PROJECT / "docs" / "inputs.md").read_text()


def test_every_column_is_described():
    assert [name for name in (*SOLUTION_COLUMNS, *SATELLITE_COLUMNS) if f"`{name}`" not in PAGE] == []


def test_a_receiver_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    frame = struct.pack(">2sBdBddHH", b"AC", 1, 1.4e9, 7, 2.1e7, 1e8, 100, 45)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    decoder_types.cache_clear()
    try:
        assert epochs(fed(AutoDecoder(), b"noise" + frame + zlib.crc32(frame).to_bytes(4))).code_m[0, 6] == 2.1e7
    finally:
        decoder_types.cache_clear()
        sys.modules.pop("sbasd.formats.acme", None)
