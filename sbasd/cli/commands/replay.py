from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from sbasd.cli.alert_options import alert_setting_option, alert_settings_from
from sbasd.cli.options import PATH, input_options, period_from, period_options, settings_from, solver_options
from sbasd.cli.outputs import FileCommand, check_tables, warn
from sbasd.cli.position_options import known_position_from, position_options


@click.command("replay", cls=FileCommand)
@input_options
@click.option("--csv", "csv_path", type=PATH, metavar="OUT", help="One row an epoch and GEO; - for standard output.")
@click.option("--satellites-csv", "satellites_path", type=PATH, metavar="OUT", help="Every term of every satellite.")
@click.option("--alerts", "alerts_path", type=PATH, metavar="OUT", help="The daemon's alerts, one JSON object a line.")
@click.option("--station", default="station", metavar="NAME", help="Of a data directory, or to name in the alerts.")
@period_options
@alert_setting_option
@position_options
@solver_options
def command(csv_path: Path | None, satellites_path: Path | None, alerts_path: Path | None, **options: Any) -> None:
    """Solve recordings, and sum up how the service did.

    FILE is any mix of receiver logs, observation, navigation and SBAS message files, in any order.
    What comes before --start only warms up.
    """
    from sbasd.analysis.gross_offset import GrossOffset
    from sbasd.analysis.statistics.bounded import TAG_JITTER_S
    from sbasd.analysis.summary import Summary
    from sbasd.cli.reading import open_recording, window_from
    from sbasd.files import solution_csv
    from sbasd.files.gaps import Gaps
    from sbasd.files.output import open_output
    from sbasd.files.recording import Span
    from sbasd.files.replay import Replay
    from sbasd.files.replay_alerts import ReplayAlerts, write_alerts

    check_tables(csv_path, satellites_path, alerts_path)
    period, summary, span, offset = period_from(options), Summary(), Span(), GrossOffset()
    start_s, end_s = (time_s - TAG_JITTER_S for time_s in window_from(options))
    tables = [
        (csv_path, solution_csv.SOLUTION_COLUMNS, solution_csv.write_solutions),
        (satellites_path, solution_csv.SATELLITE_COLUMNS, solution_csv.write_satellites),
    ]
    with open_recording(options) as recording, ExitStack() as outputs:
        known = known_position_from(options, recording.antenna, recording.start_s)
        replay = Replay(recording, settings_from(options), known.xyz_m if known else None)
        gaps, writers = Gaps(replay.settings.geos), []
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
            solutions = solutions and solutions.take(period.rows(solutions.time_s))
            gaps.add(step, solutions.time_s if solutions else (), solutions)
            if solutions:
                span.include(float(solutions.time_s[0]))
                span.include(float(solutions.time_s[-1]))
                summary.add(solutions)
                offset.add(solutions.error_enu_m)
                for write, out in writers:
                    write(out, solutions)
        replay.check()
        recording.check_measured(in_period=bool(span))

    lines = [f"{span} GPS time"]
    if known:
        lines.append(f"Known position {','.join(f'{metres:.3f}' for metres in known.xyz_m)} ({known.origin})")
    lines += summary.lines({prn: timeline.state.provider for prn, timeline in replay.sky.geos.items()})
    click.echo("\n".join(lines), err=Path("-") in (csv_path, satellites_path, alerts_path))
    warn(*replay.late_geos(start_s), *gaps.warnings(), *offset.warnings())
