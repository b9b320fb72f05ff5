import os
import random
import re

import pytest

from sbasd.errors import ConfigError
from sbasd.service.config_errors import validated
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.secrets import read_password, redact


def config(url, **settings):
    return validated(SourceConfig, {"url": url, **settings}, lambda _: "")


@pytest.mark.parametrize(
    ("url", "scheme", "label"),
    [
        ("serial:///dev/ttyACM0?baud=auto", "serial", "serial:///dev/ttyACM0"),
        ("/dev/ttyUSB0?baud=9600", "serial", "serial:///dev/ttyUSB0"),
        (
            "serial:///dev/serial/by-path/pci-0000:00:14.0-usb",
            "serial",
            "serial:///dev/serial/by-path/pci-0000:00:14.0-usb",
        ),
        (" TCP://[::1]:28784/ ", "tcp", "tcp://[::1]:28784"),
        ("ntrip://me:pw@Caster.example/OPMT 0", "ntrip", "ntrip://caster.example:2101/OPMT%200"),
        ("ntrips://caster.example/M", "ntrips", "ntrips://caster.example:443/M"),
        ("sisnet://me:pw@edas.example:7777?prn=136", "sisnet", "sisnet://edas.example:7777?prn=136"),
        ("logs/why? 100%.ubx?speed=2", "file", "logs/why? 100%.ubx"),
        ("serial-2016-06-09T01:50.ubx", "file", "serial-2016-06-09T01:50.ubx"),
        ("file:///data/a%20b.ubx", "file", "/data/a b.ubx"),
    ],
)
def test_urls(url, scheme, label):
    source = SourceConfig.model_validate(url)
    assert (source.scheme, source.label) == (scheme, label)


@pytest.mark.parametrize(("typed", "meant"), [("p@s/s?#:x", "p@s/s?#:x"), ("a%40b%25", "a@b%"), ("é€ []", "é€ []")])
def test_a_password_may_be_typed_as_it_is(typed, meant):
    source = config(f"ntrip://me@example.org:{typed}@caster.example/M")
    assert (source.parts.user, source.password(), source.parts.host) == ("me@example.org", meant, "caster.example")
    assert meant not in f"{source} {source!r} {source.parts} {source.label} {source.key}"


@pytest.mark.parametrize(
    ("url", "settings", "words"),
    [
        ("ntrip://me:hunter2@host", {}, "MOUNT"),
        ("ntrip://me:hunter2/M", {}, "MOUNT"),
        ("ntrip://me:hunter2@host:99999/M", {}, "MOUNT"),
        ("ntrip:/me:hunter2@host/M", {}, "or one of"),
        ("me:hunter2@host:2101/M", {}, "or one of"),
        ("http://me:hunter2@host/M", {}, "or one of"),
        ("serial://me:hunter2@host/M", {}, "serial:///dev"),
        ("tcp://me:hunter2@host:1", {}, "no user or password"),
        ("ntrip://host/M?password=hunter2", {}, "takes only prn"),
        ("ntrip://me:hunter2@host/M\r\nX: y", {}, "one line"),
        ("sisnet://me:hunter2@host?prn=136", {}, "PORT"),
        ("sisnet://me:hunter2@host:1?prn=36", {}, "120 to 158"),
        ("sisnet://me:hunter2@host:1?prn=123&prn=136", {}, "once"),
        ("serial:///dev/ttyS0?baud=fast", {}, "auto"),
        ("a.ubx?speed=nan", {}, "above 0"),
        ("ntrip://me:hunter2@host/M", {"configure": "true"}, "serial:// or tcp://"),
        ("ntrip://me:hunter2@host/M", {"password_env": "P"}, "password once"),
        ("ntrip://me:hunter2@host/M", {"ca_file": "ca.pem"}, "ntrips://"),
        ("ntrip://me@host/M", {"password": "hunter2"}, "unknown key"),
        ("ntrip://host/M", {"password_env": "P"}, "needs a user"),
        ("tcp://host:1", {"use": ["orbits"]}, "ephemerides"),
    ],
)
def test_a_wrong_source_is_explained_without_its_password(url, settings, words):
    with pytest.raises(ConfigError, match=words) as caught:
        config(url, **settings)
    assert "hunter2" not in str(caught.value)


def test_mangled_urls_are_taken_or_refused_cleanly():
    chance = random.Random(1)
    for _ in range(3000):
        url = list(
            chance.choice(["ntrip://me:\1@host:21/M", "sisnet://me:\1@[::1]:7?prn=123", "serial:///d?baud=9600"])
        )
        for _ in range(chance.randint(1, 3)):
            url.insert(chance.randrange(len(url) + 1), chance.choice("/:@?#[]%&=. é\u2100"))
        try:
            source = config("".join(url).replace("\1", "hunter2"))
        except ConfigError as error:
            assert "hunter2" not in str(error)
        else:
            assert "hunter2" not in source.label + source.key, url
            assert re.fullmatch(r"[a-z0-9][a-z0-9-]{0,63}", source.key)


def test_keys_are_stable_and_distinct():
    assert config("ntrip://a:b@host/M").key == config("ntrip://c:d@host:2101/M").key != config("ntrip://host/m").key
    assert config("tcp://a:1", name="roof").key == config("tcp://b:2", name="roof").key == "roof"
    assert len({config("tcp://a:1", name=name).key for name in ("../roof", "Roof", "roof", "屋根", "塔")}) == 5


@pytest.mark.parametrize("use", ["measurements, SBAS", ["sbas", "measurements"]])
def test_use_is_a_list_or_words(use):
    assert config("tcp://a:1", use=use).use == {"measurements", "sbas"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", " \r\n\r\n"])
def test_a_password_file_however_saved(tmp_path, encoding, ending):
    (tmp_path / "password").write_bytes(f"pass wörd{ending}".encode(encoding))
    assert read_password(None, None, tmp_path / "password") == "pass wörd"
    assert redact("said pass wörd, or pass%20w%C3%B6rd") == "said ***, or ***"


def test_systemd_credentials_and_the_environment(tmp_path, monkeypatch):
    (tmp_path / "caster").write_text("from-systemd")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("CASTER_PASSWORD", "from-environment")
    assert config("ntrip://me@host/M", password_file="caster").password() == "from-systemd"
    assert config("ntrip://me@host/M", password_env="CASTER_PASSWORD").password() == "from-environment"


def test_check_names_what_cannot_be_read(tmp_path):
    (tmp_path / "two").write_text("user\nhunter2\n")
    (tmp_path / "big").write_text("x" * 5000)
    os.mkfifo(tmp_path / "pipe")
    for source, words in [
        (config("ntrip://me@host/M", password_env="SBASD_UNSET"), "SBASD_UNSET is empty or not set"),
        (config("ntrip://me@host/M", password_env="hunter2"), "not the password"),
        (config("ntrip://me@host/M", password_file=tmp_path / "none"), "No such file"),
        (config("ntrip://me@host/M", password_file=tmp_path / "two"), "one line"),
        (config("ntrip://me@host/M", password_file=tmp_path / "big"), "limit"),
        (config("ntrips://host/M", ca_file=tmp_path / "two"), "PEM"),
        (config("sisnet://me:hunter2,x@host:1"), "comma"),
        (config(str(tmp_path / "none.ubx")), "none.ubx: No such file"),
        (config(str(tmp_path)), "directory"),
        (config(str(tmp_path / "pipe")), "a pipe"),
    ]:
        with pytest.raises(ConfigError, match=words) as caught:
            source.check()
        assert "hunter2" not in str(caught.value)
    config(f"serial://{tmp_path}/not-plugged-in-yet").check()


def test_a_password_in_any_url_is_hidden():
    assert redact("at ntrip://me:p@ss@host/M and tcp://a:1") == "at ntrip://me:***@host/M and tcp://a:1"
