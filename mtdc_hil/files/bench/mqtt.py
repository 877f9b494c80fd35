"""The [mqtt] table of a bench file.

A record carries the bench file, so the table only says where a secret is kept. The files that it names are not read
through `Sources`. Keys that may hold a secret by mistake are checked with the whole table, whose errors show no value.
"""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from mtdc_hil.reading.fields import Flag, Quantity
from mtdc_hil.reading.spelling import folded_keyword
from mtdc_hil.reading.toml_file import Table
from mtdc_hil.settings.mqtt import MqttSettings

_BROKER = re.compile(
    r"(?P<scheme>mqtts?)://(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?/?",
    re.ASCII | re.IGNORECASE,
)
_TEXT_KEYS = ("broker", "username", "password_env", "password_file", "ca_file", "cert_file", "key_file")
_LONGEST_TEXT = 1000
_NO_SECRET = (
    "a password must not stand in the bench file, which is copied into every record. Remove it, and give username "
    'with password_env = "NAME_OF_A_VARIABLE" or password_file = "a/file".'
)


def _is_line(value: object) -> bool:
    return isinstance(value, str) and value.isprintable() and 0 < len(value.strip()) <= len(value) <= _LONGEST_TEXT


def _topic(text: str) -> str:
    topic = text.strip().removesuffix("/")
    if not _is_line(topic) or topic.startswith("$") or "+" in topic or "#" in topic:
        raise ValueError('is not a topic to publish under. Write it as "lab/bench1", without "+", "#" or a first "$".')
    return topic


class MqttTable(Table):
    broker: str
    topic: Annotated[str, AfterValidator(_topic)]
    interval: Annotated[float, Quantity("s", at_least=0.01, at_most=3600)] = MqttSettings.interval
    requests: Flag = False
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _keep_secrets_out(cls, values: Any) -> Any:
        for typed, value in values.items() if isinstance(values, dict) else ():
            key = folded_keyword(typed)
            if key in ("password", "passwd", "pass", "pwd") or (key == "broker" and "@" in str(value)):
                raise ValueError(_NO_SECRET)
            if key in _TEXT_KEYS and not _is_line(value):
                what = "a file's path, with forward slashes" if key.endswith("_file") else "one line of text"
                raise ValueError(f"{key} must be {what}, in quotes.")
        return values

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        _, _, tls = self.address()
        if self.password_env and not (self.password_env.isascii() and self.password_env.isidentifier()):
            raise ValueError(f"password_env is not the name of a variable, and {_NO_SECRET}")
        if self.password_env and self.password_file:
            raise ValueError("password_env and password_file are both given. Keep one.")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username. Add it.")
        if (self.ca_file or self.cert_file or self.key_file) and not tls:
            raise ValueError('certificates need TLS. Start the broker\'s address with "mqtts://".')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file. Add it.")
        return self

    def address(self) -> tuple[str, int, bool]:
        """The broker's host and port, and whether it speaks TLS."""
        if url := _BROKER.fullmatch(self.broker.strip()):
            tls = url["scheme"].lower() == "mqtts"
            port = int(url["port"] or (8883 if tls else 1883))
            if 0 < port <= 65535:
                return url["host"].strip("[]"), port, tls
        raise ValueError('broker is not an address. Write it as "mqtt://HOST:1883", or "mqtts://HOST:8883" for TLS.')

    def settings(self, folder: Path) -> MqttSettings:
        host, port, tls = self.address()
        given = {key: value for key, value in vars(self).items() if key != "broker"}
        files = {key: str(folder / v.replace("\\", "/")) for key, v in given.items() if key.endswith("_file") and v}
        given.update(files)
        return MqttSettings(host=host, port=port, tls=tls, **given)
