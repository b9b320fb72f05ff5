from pathlib import Path

import click

from sbasd.cli.options import PATH


@click.command("check-config")
@click.argument("file", type=PATH, required=False)
@click.option("--config", type=PATH, metavar="FILE", help="The same, as run takes it.")
@click.option("--data-dir", type=PATH, metavar="DIR", help="If run is given one too.")
def command(file: Path | None, config: Path | None, data_dir: Path | None) -> None:
    """Check a configuration file, and say what it would do."""
    from sbasd.service.config_loading import check_files, load_config

    if bool(file) == bool(config):
        raise click.UsageError("give one FILE")
    checked = load_config(file or config, {"data_dir": data_dir} if data_dir else {})
    check_files(checked)
    lines = [f"{file or config} is valid."]
    lines += [f"shared: {source.label}" for source in checked.shared_sources]
    for station in checked.all_stations:
        survey = station.position.survey()
        note = "" if survey.xyz_m or survey.llh or survey.from_data else " (no position: no XPE and no MI alerts)"
        lines.append(f"station {station.name}: {', '.join(source.label for source in station.sources)}{note}")
    broker = checked.broker
    lines.append(f"broker: {broker.label}{'' if broker.url else ' (embedded)'}, topics under {broker.prefix}/")
    lines.append(f"archive: {checked.data_dir or 'none, so alerts do not outlive a restart'}")
    click.echo("\n".join(lines))
