"""The options that name an MQTT broker."""

from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import PATH, together

if TYPE_CHECKING:
    from sbasd.service.mqtt_config import MqttConfig

broker_options = together(
    click.option("--broker", metavar="URL", help="mqtt[s]://[user:password@]host:port"),
    click.option("--prefix", help="The first level of every topic. [default: sbasd]"),
    click.option("--broker-password-file", type=PATH, help="A file that holds the broker's password."),
    click.option("--broker-ca", type=PATH, help="The authority that signed the broker's certificate."),
    click.option("--broker-cert", type=PATH, help="A client certificate."),
    click.option("--broker-key", type=PATH, help="Its key."),
)

listen_option = click.option("--listen", metavar="HOST:PORT", help="For the embedded broker. [default: 127.0.0.1:1883]")

_KEYS = {
    "broker": "url",
    "listen": "listen",
    "prefix": "prefix",
    "broker_password_file": "password_file",
    "broker_ca": "ca_file",
    "broker_cert": "cert_file",
    "broker_key": "key_file",
}


def broker_keys(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, under their names in the configuration."""
    return {key: options[name] for name, key in _KEYS.items() if options.get(name) is not None}


def mqtt_config_from(options: dict[str, Any]) -> "MqttConfig":
    from sbasd.service.config_errors import validated
    from sbasd.service.mqtt_config import MqttConfig

    return validated(MqttConfig, broker_keys(options), lambda _: "broker ")
