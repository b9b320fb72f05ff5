import bz2
import gzip
import io
import lzma
import os
import random
import tarfile
import threading
import tracemalloc
import zipfile
import zlib

import hatanaka
import ncompress
import pytest

from sbasd.errors import InputError
from sbasd.files.gunzip import CORRUPT, CUT_SHORT
from sbasd.files.inputs import Input
from sbasd.files.unpack import FREE_BYTES, MOST_ZIP_MEMBERS, unpacked_chunks
from tests.formats.decoding import comparable, decoded, read_file, recorded
from tests.formats.samples import sample

# Text that packs about as well as a recording, and spans several chunks
TEXT = b"".join(b"%d\n" % number for number in random.Random(1).choices(range(10**6), k=90_000))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def tarred(text):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a"), io.BytesIO(text))
    return content.getvalue()


def packed(text):
    return gzip.compress(text, 1)


PACKED = {
    "plain": bytes,
    "gzip": packed,
    "gzip, stored": lambda text: gzip.compress(text, 0),
    "gzip in members": lambda text: packed(text[:1000]) + packed(b"") + packed(text[1000:]),
    "gzip with padding": lambda text: packed(text) + bytes(20_000),
    "gzip twice": lambda text: gzip.compress(packed(text), 0),
    "Z": ncompress.compress,
    "zip": lambda text: zipped({"day/": b"", "day/a": text, "__MACOSX/day/._a": b"x"}),
    "gzip in zip": lambda text: zipped({"a.gz": packed(text)}, zipfile.ZIP_STORED),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a name that tells nothing"


@pytest.fixture
def unpack(path):
    def run(content):
        path.write_bytes(content)
        warnings = []
        return b"".join(unpacked_chunks(path, lambda _: None, warnings.append)), warnings

    return run


@pytest.mark.parametrize("how", PACKED)
def test_packing_is_recognised_by_content(how, unpack):
    assert unpack(PACKED[how](TEXT)) == (TEXT, [])


@pytest.mark.parametrize("how", PACKED)
def test_any_damage_is_a_warning_or_a_clear_error(how, unpack):
    whole, rng = PACKED[how](TEXT[:3000]), random.Random(how)
    for _ in range(80):
        content = bytearray(whole)
        content[rng.choice([rng.randrange(3, 60), rng.randrange(len(whole)), -rng.randrange(1, 120)])] ^= (
            1 << rng.randrange(8)
        )
        try:
            text, warnings = unpack(content)
        except InputError:
            continue
        assert text == TEXT[:3000] or warnings or how in ("plain", "Z") or b"PK" in text  # those two have no checksum


@pytest.mark.parametrize("how", ["plain", "gzip", "Z", "zip"])
def test_a_pipe_can_be_read_twice(how, path):
    os.mkfifo(path)
    content = recorded("egnos-paris/h02.ems")
    writer = threading.Thread(target=path.write_bytes, args=(PACKED[how](content),), daemon=True)
    writer.start()
    source = Input((path,))
    assert [[event for events in source.read() for event in events] for _ in range(2)] == [decoded(content)[0]] * 2
    writer.join()


@pytest.mark.parametrize("cut", [30, 5000, 65_530, 65_536, 100_001, -9, -1])
def test_a_writer_killed_and_started_again(cut, unpack):
    first = packed(TEXT)[:cut]
    written = zlib.decompressobj(31).decompress(first)
    assert unpack(first) == (written, [CUT_SHORT])
    assert unpack(first + packed(b"again")) == (written + b"again", [CUT_SHORT])


def test_what_was_flushed_survives_junk_after_it(unpack):
    writer = zlib.compressobj(wbits=31)
    flushed = writer.compress(TEXT) + writer.flush(zlib.Z_SYNC_FLUSH)
    assert unpack(flushed + bytes(4096) + packed(b"again")) == (TEXT + b"again", [CORRUPT])


def test_a_failed_gzip_checksum_stops_only_a_format_without_its_own(path):
    path.write_bytes(packed(sample("ems"))[:-8] + bytes(8))
    events, source = read_file(path)
    assert (events, source.problems) == (decoded(sample("ems"))[0], [CORRUPT])
    path.write_bytes(packed(sample("observation 3"))[:-8] + bytes(8))
    with pytest.raises(InputError, match=f"{path.name}: .*cannot be trusted"):
        read_file(path)


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        ncompress.compress,
        PACKED["gzip in zip"],
        lambda text: b"\xef\xbb\xbfA title\r\n" + text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: text + b"\n\n",
    ],
    ids=["plain", "Z", "gzip in zip", "Windows", "UTF-16", "blank lines at the end"],
)
def test_hatanaka(saved, unpack):
    compact = recorded("formats/delf0010.21d")
    assert unpack(saved(compact)) == (hatanaka.crx2rnx(compact), [])


@pytest.mark.parametrize("name", ["delf0010.21d", "KMS300DNK_R_20221591000_01H_30S_MO.crx"])
def test_cut_hatanaka_gives_the_whole_epochs_before_the_cut(name, path):
    compact, rng = recorded(f"formats/{name}"), random.Random(name)
    whole = comparable(decoded(hatanaka.crx2rnx(compact))[0])[1]
    for cut in (*rng.sample(range(30_000, len(compact)), 4), len(compact) - 3):
        path.write_bytes(compact[:cut])
        events, source = read_file(path)
        rows = comparable(events)[1]
        assert rows == whole[: len(rows)]
        assert len(rows) > len(whole) // 4
        assert source.problems


def test_stopping_early_leaves_no_thread(path):
    path.write_bytes(recorded("formats/GRAS00FRA_R_20223151700_15M_01S_MO.crx.gz"))
    threads = threading.active_count()
    assert Input((path,)).decoder_type.name == "RINEX observation"
    assert threading.active_count() <= threads


@pytest.mark.parametrize("how", ["gzip", "gzip twice", "zip", "Z"])
def test_a_file_that_unpacks_past_the_limit_is_refused_in_little_memory(how, path):
    bomb = b"\n" * (3 * FREE_BYTES)
    pack = {"gzip": gzip.compress, "gzip twice": lambda text: packed(gzip.compress(text))}.get(how, PACKED[how])
    path.write_bytes(pack(bomb))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 16 MiB plus 250 times its size"):
            for _ in unpacked_chunks(path, lambda _: None, pytest.fail):
                pass
        assert tracemalloc.get_traced_memory()[1] < len(bomb)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("pack", "cause"),
    [
        (bz2.compress, "this is bzip2"),
        (lzma.compress, "this is xz"),
        (lambda text: packed(tarred(text)), "this is tar"),
        (lambda text: packed(packed(packed(packed(text)))), "more than 3 times"),
        (lambda text: zipped({"a": text})[:-30], "damaged or cut short"),
        (lambda text: zipped({"a": text}, zipfile.ZIP_BZIP2), "another method"),
        (lambda text: zipped({"a": text, "b": text}), "2 files where one is wanted"),
        (lambda text: zipped(dict.fromkeys(map(str, range(MOST_ZIP_MEMBERS + 1)), b"")), "1 to 2000"),
    ],
)
def test_what_is_not_unpacked_is_named(pack, cause, unpack):
    with pytest.raises(InputError, match=cause):
        unpack(pack(TEXT[:2000]))
