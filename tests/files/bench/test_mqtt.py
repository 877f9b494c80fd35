import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.settings.mqtt import MqttSettings
from tests.support.benches import LAB_BENCH, bench_from

PLAIN = 'broker = "mqtt://127.0.0.1"\ntopic = "lab"\n'


def load(keys):
    return bench_from(f"{LAB_BENCH}\n[mqtt]\n{keys}").mqtt


def test_requests_are_off_and_the_port_is_the_usual_one():
    assert load(PLAIN) == MqttSettings("127.0.0.1", 1883, "lab", interval=0.1, requests=False, tls=False)


def test_a_bench_loads_without_its_secrets_as_in_a_replay():
    keys = 'Broker = "MQTTS://[::1]/"\ntopic = "lab/1/"\nusername = "u"\npassword_file = "gone"\ninterval = "0,5 s"'
    assert load(keys) == MqttSettings("::1", 8883, "lab/1", 0.5, username="u", password_file="gone", tls=True)


@pytest.mark.parametrize(
    "keys",
    [
        PLAIN + 'password = "271828"',
        PLAIN + "Password = 271828",
        PLAIN + "password = 271828x",
        PLAIN + 'pasword = "271828"',
        PLAIN + 'username = "u"\npassword_env = "271828"',
        PLAIN + 'username = "u"\npassword_env = 271828',
        PLAIN + 'key_file = """-----BEGIN PRIVATE KEY-----\n271828"""',
        'topic = "lab"\nbroker = "mqtt://u:271828@127.0.0.1"',
        'topic = "lab"\nbroker = "u:271828@127.0.0.1"',
        'topic = "lab"\nbroker = mqtt://u:271828@127.0.0.1',
        'topic = "lab"\nbroker = "mqtt://127.0.0.1?password=271828"',
    ],
)
def test_a_secret_in_the_file_is_refused_and_not_repeated(keys):
    with pytest.raises(InputError, match=r"^bench\.toml") as error:
        load(keys)
    assert "271828" not in str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('broker = "mqtt://127.0.0.1"', "topic is missing"),
        ('broker = "mqtt://127.0.0.1"\ntopic = "a/#"', "not a topic"),
        ('broker = "mqtt://127.0.0.1"\ntopic = "$SYS"', "not a topic"),
        ('broker = "127.0.0.1"\ntopic = "lab"', "Write it as"),
        ('broker = "mqtt://127.0.0.1:99999"\ntopic = "lab"', "not an address"),
        (PLAIN + 'password = "x"', "copied into every record"),
        (PLAIN + 'password_env = "X"', "needs a username"),
        (PLAIN + 'username = "u"\npassword_env = "X"\npassword_file = "x"', "Keep one"),
        (PLAIN + 'ca_file = "ca.pem"', "mqtts://"),
        (PLAIN.replace("mqtt:", "mqtts:") + 'key_file = "k"', "needs cert_file"),
        (PLAIN + 'interval = "1 ms"', "at least 0.01 s"),
    ],
)
def test_a_mistake_is_explained(keys, message):
    with pytest.raises(InputError, match=rf"bench\.toml, \[mqtt\]: .*{message}"):
        load(keys)
