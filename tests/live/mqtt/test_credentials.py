import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.live.mqtt.credentials import read_password, tls_context
from mtdc_hil.settings.mqtt import MqttSettings


def settings(**keys):
    return MqttSettings("127.0.0.1", 1, "lab", **keys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("grün 1 \r\n".encode(encoding))
    assert read_password(settings(password_file=str(tmp_path / "secret"))) == "grün 1 "


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), (b"\n", "holds no password"), (b"s3cret\nmore", "one line"), (b"s3cret\xfc", "UTF-8")],
)
def test_a_bad_password_file_is_explained_without_its_name_or_content(tmp_path, content, cause):
    if content:
        (tmp_path / "s3cret").write_bytes(content)
    with pytest.raises(InputError, match=cause) as error:
        read_password(settings(password_file=str(tmp_path / "s3cret")))
    assert "s3cret" not in str(error.value)


def test_an_unset_variable_is_not_named_since_it_may_be_the_password():
    with pytest.raises(InputError, match="password_env") as error:
        read_password(settings(password_env="s3cret"))
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize("key", ["ca_file", "cert_file"])
def test_a_bad_certificate_file_is_explained(tmp_path, key):
    bad = settings(tls=True, **{key: str(tmp_path / "file.pem")})
    with pytest.raises(InputError, match=f"{key}.*No such file"):
        tls_context(bad)
    (tmp_path / "file.pem").write_text("not a certificate")
    with pytest.raises(InputError, match=f"{key}.*PEM format"):
        tls_context(bad)
