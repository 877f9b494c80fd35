"""Reads the password and the TLS files. No message quotes a secret, or a value that may be one in the wrong key."""

import codecs
import os
import ssl
from pathlib import Path

from mtdc_hil.errors import InputError
from mtdc_hil.settings.mqtt import MqttSettings

_MAX_PASSWORD_BYTES = 65535  # MQTT 5.0, section 1.5.6


def read_password(settings: MqttSettings) -> str | None:
    if settings.password_env is not None:
        source = "the environment variable that password_env names"
        password = os.environ.get(settings.password_env, "")
    elif settings.password_file is not None:
        source = "the file that password_file names"
        password = _read_text(Path(settings.password_file), source).strip("\r\n")
    else:
        return None
    if not password:
        raise InputError(f"[mqtt]: {source} holds no password. Put the broker's password in it.")
    if not password.isprintable() or len(password.encode()) > _MAX_PASSWORD_BYTES:
        raise InputError(f"[mqtt]: {source} must hold the password alone, on one line")
    return password


def _read_text(path: Path, source: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(4 * _MAX_PASSWORD_BYTES)
        # PowerShell's ">" writes UTF-16.
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"[mqtt]: cannot read {source}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"[mqtt]: {source} is not UTF-8 text. Save it as UTF-8.") from None


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    """A context that always checks the broker's certificate and its name."""
    if not settings.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"[mqtt]: cannot use ca_file {settings.ca_file}: {_cause(error)}") from None
    # Python 3.13 sets this, and then refuses an authority made as Mosquitto's manual says, which has no key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file is not None:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password=_refuse_passphrase)
        except OSError as error:
            raise InputError(f"[mqtt]: cannot use cert_file and key_file: {_cause(error)}") from None
    return context


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return "the key is not that certificate's" if error.reason == "KEY_VALUES_MISMATCH" else "PEM format is needed"
    return str(error.strerror)


def _refuse_passphrase() -> str:
    """Without this, OpenSSL would wait for a passphrase on the terminal."""
    raise InputError("[mqtt]: the key is encrypted. Give one without a passphrase, readable only by this user.")
