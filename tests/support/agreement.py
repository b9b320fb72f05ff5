"""What it takes to agree with gLAB's results."""


def epoch_key(row):
    return int(row["week"]), round(float(row["tow"]), 1), int(row["geo"])


def assert_agrees(rows, reference, same_satellites=0.99, position_m=0.10):
    ours = {epoch_key(row): row for row in rows if row["mode"] == "PA"}
    pairs = [(ours.get(epoch_key(row)), row) for row in reference]
    pairs = [(mine, theirs) for mine, theirs in pairs if mine and mine["satellites"] == theirs["satellites"]]

    def close(mine, theirs):
        def within(name, absolute, relative=0.0):
            return abs(float(mine[name]) - float(theirs[name])) <= max(absolute, relative * float(theirs[name]))

        return all(within(name, 0.01, 0.001) for name in ("hpl", "vpl")) and all(
            within(name, position_m) for name in ("x", "y", "z", "north", "east", "up")
        )

    keys = {epoch_key(row) for row in reference}
    geos, last = {key[2] for key in keys}, max(keys)[:2]
    extra = [key for key in ours if key not in keys and key[2] in geos and key[:2] <= last]
    agreeing = sum(close(*pair) for pair in pairs)
    print(f"{len(reference)} epochs, {len(pairs)} with the same satellites, {agreeing} close, {len(extra)} extra")
    assert len(pairs) >= same_satellites * len(reference)
    assert agreeing >= 0.99 * len(pairs)
    assert len(extra) <= (1 - same_satellites) * len(reference)
