"""The ``alerts`` section of the configuration, given on the command line."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from sbasd.engine.alerts.settings import AlertSettings

alert_setting_option = click.option(
    "--alert-setting",
    "alert_settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of the configuration's alerts section, as in operations=APV-I,LPV-200; repeatable.",
)


def alert_settings_from(pairs: Iterable[str]) -> "AlertSettings":
    from sbasd.engine.alerts.settings import AlertSettings

    defaults = {field.name: field.default for field in fields(AlertSettings)}
    given: dict[str, Any] = {}
    try:
        for pair in pairs:
            key, equals, text = (part.strip() for part in pair.partition("="))
            if key not in defaults or not equals:
                raise ValueError(f"{pair!r} is not KEY=VALUE with one of the keys {', '.join(defaults)}")
            given[key] = _read(key, text, defaults[key])
        return AlertSettings(**given)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--alert-setting") from None


def _read(key: str, text: str, default: Any) -> Any:
    if isinstance(default, tuple):
        return tuple(name for name in text.split(",") if name.strip())
    try:
        return type(default)(text)
    except ValueError:
        raise ValueError(f"{key} is {text!r}; give a number such as {default:g}") from None
