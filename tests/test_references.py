"""replay against gLAB, an independent DO-229 implementation, on real messages."""

import pytest

from tests.support.agreement import assert_agrees, epoch_key
from tests.support.commands import read_csv, replay_rows, sbasd
from tests.support.needs import PARIS_POSITION, data, paris_sky

RAW_PA = ("--mode", "pa", "--smoothing", "0")


def test_paris_30_s():
    rows = replay_rows(data("egnos-paris/opmt1610.16o"), *paris_sky(), "--position", PARIS_POSITION, *RAW_PA)
    assert_agrees(rows, read_csv(data("egnos-paris/reference-30s.csv")))


def test_paris_1_hz_and_every_term(tmp_path):
    inputs = data("egnos-paris/opmt-1hz.crx.gz"), *paris_sky(range(8))
    terms_path = tmp_path / "terms.csv"
    rows = replay_rows(*inputs, "--position", PARIS_POSITION, "--mode", "pa", "--satellites-csv", terms_path)
    assert_agrees(rows, read_csv(data("egnos-paris/reference-1hz.csv.gz")))

    reference = read_csv(data("egnos-paris/reference-1hz-satellites.csv.gz"))
    wanted = {(row["tow"] + "0", row["satellite"]): row for row in reference}
    with terms_path.open() as file:
        names = file.readline().strip().split(",")
        lines = (line.strip().split(",") for line in file)
        ours = {key: dict(zip(names, line, strict=True)) for line in lines if (key := (line[1], line[3])) in wanted}
    for name in list(reference[0])[6:]:
        mine = name if name in names else f"{name}_m"
        close = sum(abs(float(ours[key][mine] or "nan") - float(row[name])) < 0.005 for key, row in wanted.items())
        assert close >= 0.99 * len(wanted), name


def test_paris_as_a_receiver_stream():
    rows = replay_rows(data("egnos-paris/opmt-1hz-0150.ubx"), "--position", PARIS_POSITION, "--mode", "pa")
    rows = [row for row in rows if float(row["tow"]) >= 352800]
    span = epoch_key(rows[0]), epoch_key(rows[-1])
    reference = read_csv(data("egnos-paris/reference-1hz.csv.gz"))
    # A short log. The reference had a navigation file; the stream needs 18 s for each rising satellite's orbit.
    assert_agrees(rows, [row for row in reference if span[0] <= epoch_key(row) <= span[1]], same_satellites=0.95)


def test_tromso():
    position = "2103147.5670,721709.1370,5957961.3840"
    rows = replay_rows(data("egnos-paris/model-tromso.rnx"), *paris_sky(), "--position", position, *RAW_PA)
    assert_agrees(rows, read_csv(data("egnos-paris/reference-tromso.csv")), same_satellites=0.95)


def test_japan_2025():
    inputs = [data(f"asia/{name}") for name in ("model-japan.rnx", "046r_rnx.nav", "046r_sbas.txt.gz")]
    rows = replay_rows(*inputs, "--position", "-3962677.152,3384446.018,3665080.641", *RAW_PA)
    assert_agrees(rows, read_csv(data("asia/reference-japan.csv")), same_satellites=0.95)


@pytest.mark.parametrize(
    ("log", "position", "position_m"),
    [("waas-wisconsin.ubx", "56354,-4673736,4325596", 0.10), ("egnos-genoa.ubx", "4509167,709175,4440031", 0.5)],
)
def test_receiver_logs(log, position, position_m):
    path = data(f"logs/{log}")
    rows = replay_rows(path, "--position", position, *RAW_PA)
    assert_agrees(rows, read_csv(data(f"logs/{path.stem}-reference.csv")), 0.95, position_m)


def test_summary_of_paris():
    result = sbasd("replay", data("egnos-paris/opmt-1hz-0150.ubx"), "--position", PARIS_POSITION)
    assert "GEO 120 (EGNOS), 4200 epochs" in result.stdout
    assert "no MI" in result.stdout
    assert "APV-I" in result.stdout
