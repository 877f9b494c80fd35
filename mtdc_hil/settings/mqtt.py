"""The `[mqtt]` table of a bench. It says where a secret is kept, and never holds one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MqttSettings:
    host: str
    port: int
    topic: str  # the start of every topic
    interval: float = 0.1  # between telemetry messages
    requests: bool = False
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    tls: bool = False
    ca_file: str | None = None  # None trusts the system's authorities
    cert_file: str | None = None
    key_file: str | None = None
