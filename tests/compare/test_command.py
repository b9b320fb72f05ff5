import csv
import json

import numpy as np
import pytest

from sbasd.analysis.compare.comparison import Comparison
from sbasd.analysis.compare.methods import NEEDS
from sbasd.cli.commands.compare import METHODS
from sbasd.engine.settings import Settings
from tests.support.commands import read_csv, replay_rows, sbasd
from tests.support.needs import PARIS_POSITION, data, paris_sky
from tests.support.recordings import recording_of


def pair():
    return data("formats/07590920.05o"), data("formats/07590920.05n"), data("formats/30400920.05o")


def test_the_command_offers_every_method():
    assert tuple(NEEDS) == METHODS


def test_paris_gives_the_table_the_pictures_and_replays_own_sbas_solution(tmp_path):
    pytest.importorskip("matplotlib")
    inputs = data("egnos-paris/opmt1610.16o"), *paris_sky(range(3)), "--position", PARIS_POSITION
    text = sbasd(
        "compare", *inputs, data("formats/igsg1600.16i.gz"), "--out", tmp_path, "--csv", tmp_path / "c.csv"
    ).stdout
    figures, rows = json.loads((tmp_path / "compare.json").read_text()), read_csv(tmp_path / "c.csv")
    keys = "tow", "x", "y", "z", "north", "east", "up", "satellites"
    ours = [row for row in rows if row["method"] == "sbas"]
    assert [[row[key] for key in keys] for row in ours] == [
        [row[key] for key in keys] for row in replay_rows(*inputs) if row["x"]
    ]
    assert all(
        (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("scatter", "errors", "delays")
    )
    # The day before's maps reach just past midnight, and must not shrink what the others are compared on.
    last_maps = figures["methods"].pop("ionex")
    assert last_maps["epochs"] < 5 and not last_maps["on_common_epochs"] and "ionex *" in text
    assert set(figures["not_run"]) == {"dgps", "nequick-g", "ntcm-g"}
    assert all(why in text for why in figures["not_run"].values())

    common = set.intersection(*({row["tow"] for row in rows if row["method"] == name} for name in figures["methods"]))
    assert figures["common_epochs"] == len(common) > 300
    for name, accuracy in figures["methods"].items():
        hpe_m, up_m = np.array(
            [(row["hpe"], row["up"]) for row in rows if row["method"] == name and row["tow"] in common], float
        ).T
        expected_m = [np.median(hpe_m), np.percentile(hpe_m, 95), np.percentile(abs(up_m), 95), up_m.mean()]
        assert [accuracy[key] for key in ("cep_m", "hpe95_m", "vpe95_m", "bias_up_m")] == pytest.approx(
            expected_m, abs=1e-3
        )
    assert figures["methods"]["sbas"]["vpe95_m"] < figures["methods"]["raw"]["vpe95_m"]
    assert figures["delays"]["models"]["sbas"]["rms_m"] < figures["delays"]["models"]["klobuchar"]["rms_m"]


def test_galileos_coefficients_drive_both_models_to_beat_no_model():
    pytest.importorskip("nequick")
    files = (data(f"formats/KMS300DNK_R_20221591000_01H_{name}") for name in ("30S_MO.crx", "MN.rnx.gz"))
    rows = list(csv.DictReader(sbasd("compare", *files, "--position-from-data", "--csv", "-").stdout.splitlines()))
    vpe_m = {
        name: [float(row["vpe"]) for row in rows if row["method"] == name] for name in ("raw", "ntcm-g", "nequick-g")
    }
    assert len(vpe_m["nequick-g"]) == len(vpe_m["ntcm-g"]) == len(vpe_m["raw"]) > 10
    assert max(vpe_m["nequick-g"] + vpe_m["ntcm-g"]) < min(vpe_m["raw"])


def test_dgps_follows_the_base_position():
    rover, navigation, base = pair()
    moved = ",".join(map(str, np.add(recording_of(base).antenna.xyz_m, [3, 0, 0])))
    arguments = "compare", rover, navigation, "--base", base, "--position-from-data", "--method", "dgps", "--csv", "-"
    plain, shifted = (
        list(csv.DictReader(sbasd(*arguments, *more).stdout.splitlines())) for more in ((), ("--base-position", moved))
    )
    assert len(plain) == 120 and max(float(row["hpe"]) for row in plain) < 1
    assert [float(b["x"]) - float(a["x"]) for a, b in zip(plain, shifted, strict=True)] == pytest.approx(
        [3] * 120, abs=0.02
    )


def test_a_base_that_stops_serves_for_30_s_more_whatever_the_blocks(tmp_path):
    rover, navigation, base = pair()
    text = base.read_text()
    (tmp_path / "base").write_text(text[: text.index(" 05  4  2  0 30")])

    def x_m(block_epochs):
        short = recording_of(tmp_path / "base"), recording_of(base).antenna.xyz_m
        comparison = Comparison(recording_of(rover, navigation), Settings(), ["dgps"], None, short, block_epochs)
        return np.concatenate([by_method["dgps"].xyz_m[0] for _, by_method in comparison])

    solved = np.isfinite(x_m(1024))
    base_epochs = text[: text.index(" 05  4  2  0 30")].count("\n 05  4  2 ")
    assert solved[: base_epochs + 1].all() and not solved[base_epochs + 1 :].any()
    np.testing.assert_allclose(x_m(7), x_m(1024), rtol=0, atol=1e-6)


def test_what_is_missing_is_named():
    rover, navigation, _ = pair()
    assert "--position" in sbasd("compare", rover, navigation, expect=1).stderr
    assert "navigation file" in sbasd("compare", rover, "--position-from-data", expect=1).stderr
    other_day = "--base", data("formats/delf0010.21d"), "--method", "dgps"
    assert "shares no epoch" in sbasd("compare", rover, navigation, "--position-from-data", *other_day, expect=1).stderr
    maps = data("formats/igsg1600.16i.gz"), "--method", "ionex"
    assert "maps (2016-06-08" in sbasd("compare", rover, navigation, "--position-from-data", *maps, expect=1).stderr
