import random
import re

import pytest

from sbasd.errors import ConfigError
from sbasd.service.config import Config
from sbasd.service.config_loading import load_config, needs_restart
from tests.support.commands import sbasd
from tests.support.needs import PROJECT

CLEAN = """\
station: 0123
sources:
  - url: ntrip://me:s3cret@caster.example/MOUNT
    use: [measurements, ephemerides]
position:
  llh: [48.8, -2.3, 122.6]
geo: [123, 136]
alerts:
  operations: [APV-I]
"""
SOURCE = "sources: tcp://127.0.0.1:9\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **flags):
        path = tmp_path / "sbasd.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, flags)

    return load


@pytest.mark.parametrize("name", ["sbasd.yaml", "network.yaml"])
def test_the_examples_are_valid(name):
    assert "is valid" in sbasd("check-config", PROJECT / "config" / name).stdout


def test_every_key_is_documented():
    page = (PROJECT / "docs/configuration.md").read_text()
    assert [key for key in Config.model_fields if f"`{key}`" not in page] == []


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "  \n\n").rstrip().encode(),
        CLEAN.replace("\n    ", "\n\t  ").replace("\n  ", "\n\t").encode(),
        CLEAN.replace(": ", ":\t").encode(),
        ("# Saint-Mandé\n---\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("[48.8, -2.3, 122.6]", "48.8, \N{MINUS SIGN}2.3, 122.6")
        .replace("[123, 136]", "123 136")
        .encode(),
        CLEAN.replace("[APV-I]", "[apv-i]").encode(),
        CLEAN.replace("[APV-I]", "APV-I").encode(),
    ],
)
def test_a_file_gives_the_same_settings_however_it_was_saved(load, saved):
    assert load(saved) == load(CLEAN)
    assert load(saved).station == "0123"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SOURCE + "smothing: 10", "line 2: smothing: unknown key. Did you mean smoothing?"),
        (SOURCE + "alerts:\n  near_mi: 0.5", "line 3: alerts.near_mi: unknown key. Did you mean near_mi_index?"),
        ("stations:\n- name: a\n  source: x", "line 3: stations[1].source: unknown key. Did you mean sources?"),
        (SOURCE + "mask: 5,5", "line 2: mask: give a plain number"),
        (SOURCE + "mask: nan", "line 2: mask: should be a finite number"),
        (SOURCE + "mask: 5\nmask: 6", "line 3: mask is given twice"),
        (SOURCE + "position: [48.8, 2.3, 100]", "line 2: position: the position is"),
        (SOURCE + "position: {llh: [48,8, 2,3, 100]}", "position.llh: give [latitude, longitude, height]"),
        (SOURCE + "exclude: [R03]", "is not a GPS satellite"),
        (SOURCE + "broker: {listen: '0.0.0.0:1883'}", "needs credentials to face a network"),
        (SOURCE + "daily_report: true", "set data_dir too"),
        (SOURCE + "webhook: ftp://host/s3cret", "line 2: webhook: give a url"),
        ("sources: [tcp://127.0.0.1:9, tcp://127.0.0.1:9]", "is given twice"),
        ("sources: ntrip://me:s3cret@/", "line 1: sources[1].url"),
        ("sources: 'ntrip://me:s3cret@host/M\nmask: 5", "not valid YAML"),
        ("sources:\n- sisnet://me:s3cret@host: 7777", "line 2: sources[1].(text that is not a key): unknown key"),
        ("sources: nowhere.ubx", "nowhere.ubx: No such file"),
        ("stations: [{name: a, sources: 'tcp://h:1'}, {name: A, sources: 'tcp://h:2'}]", "2 are named a"),
        ("mask: 5", "no source of data"),
        ("", "expected keys and values"),
        ("My station\n" + SOURCE, "line 2: not valid YAML"),
        *((SOURCE + f"station: '{name}'", "line 2: station: use at most 64") for name in ("a/b", "+", "#", "..", "_x")),
        pytest.param("#" * 600_000, "larger than the limit of 512 KiB", id="size"),
        pytest.param("a: " + "[" * 50, "nested deeper than the limit", id="depth"),
        pytest.param("a: &a [*a]", "aliases expand past the limit", id="loop"),
        pytest.param(
            "k0: &k0 x\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(10)),
            "aliases expand past the limit",
            id="aliases",
        ),
    ],
)
def test_an_error_names_file_line_key_and_fix_but_no_password(load, content, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as caught:
        load(content)
    assert "sbasd.yaml" in str(caught.value)
    assert "s3cret" not in str(caught.value)


def test_no_damage_to_a_file_gives_anything_but_settings_or_a_message(load):
    chance, outcomes = random.Random(4), set()
    pieces = [*"\n\t :-[]{}&*!|>'\"#,%@?\0\x85é", "null", "1e999", "<<: ", "&a ", "*a ", "!!binary ", "- ", "true"]
    for _ in range(1500):
        text = CLEAN
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(text))
            text = text[:place] + chance.choice(pieces) + text[place + chance.choice((0, 0, 1, 8)) :]
        try:
            outcomes.add(type(load(text)))
        except ConfigError:
            outcomes.add(ConfigError)
    assert outcomes == {Config, ConfigError}


def test_flags_go_before_the_file(load):
    config = load(SOURCE + "mask: 10\nbroker: {listen: 1999, prefix: x}", mask=0, broker={"url": "mqtt://h:1"})
    assert (config.mask, config.broker.label, config.broker.prefix) == (0, "mqtt://h:1", "x")


def test_only_some_changes_need_a_restart(load):
    before = load(CLEAN)
    assert not needs_restart(before, load(CLEAN.replace("122.6", "120") + "mask: 10"))
    assert needs_restart(before, load(CLEAN.replace("MOUNT", "OTHER")))
    assert needs_restart(before, load(CLEAN + "smoothing: 30"))
