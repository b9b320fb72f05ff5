"""From a file and flags to a checked configuration."""

from pathlib import Path
from typing import Any

from sbasd.errors import ConfigError, InputError
from sbasd.files.inputs import Input
from sbasd.service.config import Config
from sbasd.service.config_errors import KeyPath, validated

# A change in any other key needs connections, listeners or state to be made anew.
_LIVE_KEYS = {"mode", "settle", "mask", "exclude", "hold", "publish", "alerts", "retention", "position"}
_LIVE_KEYS |= {"daily_report", "map", "outlook", "compare"}


def load_config(path: Path | None, flags: dict[str, Any]) -> Config:
    """flags has the file's shape, and goes before it."""
    file = None
    if path:
        from sbasd.service.yaml_file import YamlFile

        file = YamlFile(path)
    values = {**(file.values if file else {}), **flags}
    if file and "broker" in flags and "broker" in file.values:
        from_file = file.values["broker"]
        from_file = from_file if isinstance(from_file, dict) else {"url": from_file}
        replaced = {"url", "listen"} if flags["broker"].keys() & {"url", "listen"} else set()
        values["broker"] = {**{key: from_file[key] for key in from_file.keys() - replaced}, **flags["broker"]}

    def place_of(key: KeyPath) -> str:
        from_flag = key and key[0] in flags and not (key[0] == "broker" and key[1:2] and key[1] not in flags["broker"])
        return file.place_of(key) if file and not from_flag else ""

    config = validated(Config, values, place_of)
    try:
        _check_surroundings(config)
    except ConfigError as error:
        raise ConfigError(f"{place_of(())}{error}") from None
    return config


def _check_surroundings(config: Config) -> None:
    """Files and packages that the configuration names, as far as waiting would not mend them."""
    for source in config.all_sources:
        source.check()
    config.broker.password()
    config.broker.tls_context()
    if config.webhook:
        config.webhook.token()
    if config.data_dir and config.data_dir.exists() and not config.data_dir.is_dir():
        raise ConfigError(f"data_dir: {config.data_dir} is not a directory")
    if config.compare:
        from sbasd.analysis.compare.live import LIVE_METHODS

        if not set(config.compare) <= set(LIVE_METHODS):
            raise ConfigError(f"compare: choose from {', '.join(LIVE_METHODS)}")
    if config.daily_report:
        from sbasd.analysis.extras import MissingExtraError, require

        try:
            require("plot")
        except MissingExtraError as error:
            raise ConfigError(f"daily_report: {error}") from None


def check_files(config: Config) -> None:
    """Apart from the other checks, since the daemon goes on without a file that is of no use."""
    for source in config.all_sources:
        try:
            if source.is_file:
                _ = Input((source.path,)).decoder_type
        except InputError as error:
            raise ConfigError(str(error)) from None


def needs_restart(old: Config, new: Config) -> bool:
    def structure(config: Config) -> list[Any]:
        stations = [(station.name, station.sources, station.nmea) for station in config.stations]
        return [
            stations,
            *(getattr(config, key) for key in sorted(Config.model_fields.keys() - _LIVE_KEYS - {"stations"})),
        ]

    return structure(old) != structure(new)
