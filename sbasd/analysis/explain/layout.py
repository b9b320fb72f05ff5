"""An explanation as the blocks of a document."""

from sbasd.analysis.document import Block, Heading, Paragraph, Table, fixed
from sbasd.analysis.statistics.bounded import Figures

_LENGTHS = ("hpe_m", "vpe_m", "hpl_m", "vpl_m")
_LENGTH_TITLES = ("HPE", "VPE", "HPL", "VPL")


def account(geo: Figures) -> list[Block]:
    """What happened and why, with the messages behind it and the epochs before."""
    blocks: list[Block] = [Paragraph(geo["headline"], "bad" if geo["condition"] == "mi" else "strong")]
    lead = "Shortly before" if geo["condition"] == "ordinary" else "Cause"
    for place, finding in enumerate(geo["findings"]):
        blocks.append(Paragraph(f"{'Also' if place else lead}: {finding['text']}"))
    if not geo["findings"]:
        blocks.append(Paragraph("Nothing of note changed in the minutes before."))
    said = {(one["time"], one["type"], one["text"]) for finding in geo["findings"] for one in finding["messages"]}
    if said:
        rows = [[time[11:], f"MT{kind}", text] for time, kind, text in sorted(said)]
        blocks.append(Table("The messages behind it", ["Sent", "Type", "Content"], rows, text_columns=(0, 1, 2)))
    blocks.append(epochs_table("Before and at the epoch, metres", "Time", {e["time"][11:]: e for e in geo["epochs"]}))
    return blocks


def epochs_table(title: str, label: str, epochs: dict[str, Figures]) -> Table:
    rows = [
        [name, epoch["mode"], *(fixed(epoch[key]) for key in (*_LENGTHS, "safety_index")), epoch["satellites"]]
        for name, epoch in epochs.items()
    ]
    return Table(title, [label, "Mode", *_LENGTH_TITLES, "Index", "Satellites"], rows, text_columns=(0, 1, 7))


def satellite_tables(geo: Figures) -> list[Block]:
    columns = {
        "Elev": ("elevation_deg", 1), "C/N0": ("cn0_dbhz", 0), "Arc s": ("arc_age_s", 0), "UDREI": ("udrei", 0),
        "Fast": ("prc_m", 2), "Clock": ("long_term_clock_m", 2), "Iono": ("ionosphere_m", 2),
        "FLT": ("sigma_flt_m", 2), "UIRE": ("sigma_uire_m", 2), "Sigma": ("sigma_m", 2), "Resid": ("residual_m", 2),
    }  # fmt: skip
    known = geo["epochs"][-1]["hpe_m"] is not None
    if not known:
        columns["Resid"] = ("fit_residual_m", 2)
    rows = [
        [one["satellite"], *(fixed(one[key], digits) for key, digits in columns.values()), one["reason"] or "used"]
        for one in geo["satellites"]
    ]
    note = (
        "Fast, Clock (long-term) and Iono are corrections. FLT and UIRE are the sigmas of the first two and of the "
        f"last. Resid is the residual at the {'known' if known else 'computed'} position."
    )
    title = "Each satellite's terms, metres"
    blocks: list[Block] = [Table(title, ["Sat", *columns, "State"], rows, (0, len(columns) + 1), note)]
    rows = [
        [one["satellite"], *(fixed(one["without"][key]) for key in (*_LENGTHS, "shift_m"))]
        for one in geo["satellites"]
        if one["without"] and one["without"]["hpl_m"]
    ]
    if rows:
        blocks.append(Table("The solution without each satellite, metres", ["Without", *_LENGTH_TITLES, "Moves"], rows))
    return blocks


def other_geos(explanation: Figures) -> list[Block]:
    epochs = {str(geo["geo"]): geo["epochs"][-1] for geo in explanation["geos"]}
    blocks: list[Block] = [Paragraph(explanation["summary"])] if explanation["summary"] else []
    return blocks + [epochs_table("The GEOs side by side, metres", "GEO", epochs)] * (len(epochs) > 1)


def explanation_blocks(explanation: Figures) -> list[Block]:
    time, utc = explanation["time"].replace("T", " "), explanation["utc"][11:19]
    blocks: list[Block] = [Heading(f"{time} GPS time ({utc} UTC)"), *other_geos(explanation)]
    for geo in explanation["geos"]:
        blocks += [Heading(f"GEO {geo['geo']}", 2), *account(geo), *satellite_tables(geo)]
    return blocks
