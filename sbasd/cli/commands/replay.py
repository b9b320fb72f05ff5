from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from sbasd.cli.alert_options import alert_setting_option, alert_settings_from
from sbasd.cli.options import PATH, input_options, settings_from, solver_options
from sbasd.cli.parameters import gps_time
from sbasd.cli.position_options import known_position_from, position_options


@click.command("replay")
@input_options
@click.option("--csv", "csv_path", type=PATH, metavar="OUT", help="One row an epoch and GEO; - for standard output.")
@click.option("--satellites-csv", "satellites_path", type=PATH, metavar="OUT", help="Every term of every satellite.")
@click.option("--alerts", "alerts_path", type=PATH, metavar="OUT", help="The daemon's alerts, one JSON object a line.")
@click.option("--station", default="station", metavar="NAME", help="Of a data directory, or to name in the alerts.")
@click.option("--start", type=gps_time, metavar="TIME", help="ISO 8601. What comes before only warms up.")
@click.option("--end", type=gps_time, metavar="TIME", help="The period stops just before it.")
@alert_setting_option
@position_options
@solver_options
def command(csv_path: Path | None, satellites_path: Path | None, alerts_path: Path | None, **options: Any) -> None:
    """Solve recordings, and sum up accuracy, availability and integrity.

    FILE is any mix of receiver logs, observation, navigation and SBAS message files, in any order.
    """
    from sbasd.analysis.summary import Summary
    from sbasd.cli.reading import open_recording, window_from
    from sbasd.errors import InputError
    from sbasd.files import solution_csv
    from sbasd.files.output import open_output
    from sbasd.files.recording import Span
    from sbasd.files.replay import Replay
    from sbasd.files.replay_alerts import ReplayAlerts, write_alerts
    from sbasd.gnss.observations import SAME_EPOCH_S

    named = [path.resolve() for path in (csv_path, satellites_path, alerts_path) if path]
    if len(set(named)) < len(named):
        raise click.UsageError("two outputs have the same name. Give each its own.")
    start_s, end_s = (time_s - SAME_EPOCH_S for time_s in window_from(options))
    if start_s >= end_s:
        raise click.UsageError("--end must come after --start")
    summary, span = Summary(), Span()
    tables = [
        (csv_path, solution_csv.SOLUTION_COLUMNS, solution_csv.write_solutions),
        (satellites_path, solution_csv.SATELLITE_COLUMNS, solution_csv.write_satellites),
    ]
    with open_recording(options) as recording, ExitStack() as outputs:
        known = known_position_from(options, recording.antenna, recording.start_s)
        replay = Replay(recording, settings_from(options), known.xyz_m if known else None)
        writers = []
        for path, columns, write in tables:
            if path:
                out = outputs.enter_context(open_output(path, recording.paths))
                out.write(",".join(columns) + "\n")
                writers.append((write, out))
        alerts = ReplayAlerts(options["station"], replay.settings, alert_settings_from(options["alert_settings"]))
        alerts_out = outputs.enter_context(open_output(alerts_path, recording.paths)) if alerts_path else None
        for step, solutions in replay.steps():
            if alerts_out:
                write_alerts(alerts_out, [a for a in alerts.add(step, solutions) if start_s <= a.time_s < end_s])
            if solutions and (solutions := solutions.take(slice(*solutions.time_s.searchsorted([start_s, end_s])))):
                span.include(float(solutions.time_s[0]))
                span.include(float(solutions.time_s[-1]))
                summary.add(solutions)
                for write, out in writers:
                    write(out, solutions)
        replay.check()
        if not span:
            raise InputError(f"no epoch lies in that period. The measurements run from {recording.observation_span}.")

    lines = [f"{span} GPS time"]
    if known:
        lines.append(f"Known position {','.join(f'{metres:.3f}' for metres in known.xyz_m)} ({known.origin})")
    lines += summary.lines({prn: timeline.state.provider for prn, timeline in replay.sky.geos.items()})
    click.echo("\n".join(lines), err=Path("-") in (csv_path, satellites_path, alerts_path))
