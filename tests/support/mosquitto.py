"""A real Mosquitto on a free loopback port, and a client that watches it."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
import uuid

from paho.mqtt import client as paho

# Debian puts the broker in /usr/sbin, which is not on every user's path.
from tests.support.ports import free_port

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
TOPIC = "lab/bench"


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


class Broker:
    """Anyone may use `port`. `guarded` is configuration for a second listener, on `guarded_port`."""

    def __init__(self, folder, guarded="", general=""):
        self.port, self.guarded_port = free_port(), free_port()
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", general]
        if guarded:
            lines += [f"listener {self.guarded_port} 127.0.0.1", guarded]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true\n"]
        self._configuration = folder / "mosquitto.conf"
        self._configuration.write_text("\n".join(lines))

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._configuration], stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def _listens(self):
        assert self.process.poll() is None, "Mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Watcher:
    """Hears everything under TOPIC, through MQTT 3.1.1 as most clients do."""

    def __init__(self, broker):
        self.messages = []
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect("127.0.0.1", broker.port)
        self._client.subscribe(f"{TOPIC}/#", qos=1)
        self._client.loop_start()
        assert subscribed.wait(60)

    def on(self, leaf):
        return [message for message in list(self.messages) if message.topic == f"{TOPIC}/{leaf}"]

    def documents(self, leaf):
        return [json.loads(message.payload) for message in self.on(leaf)]

    def wait_for_status(self, status):
        eventually(lambda: [message.payload for message in self.on("status")][-1:] == [status.encode()])

    def send(self, *payloads, qos=1, **options):
        sent = [self._client.publish(f"{TOPIC}/request", payload, qos, **options) for payload in payloads]
        sent[-1].wait_for_publish(60)

    def ask(self, payload, **options):
        before = len(self.on("response"))
        self.send(payload, **options)
        return eventually(lambda: self.documents("response")[before:])[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


def request(**members):
    return json.dumps({"id": uuid.uuid4().hex, "expires": time.time() + 50, **members})


def mqtt_table(port, more="", scheme="mqtt"):
    return f'\n[mqtt]\nbroker = "{scheme}://127.0.0.1:{port}"\ntopic = "{TOPIC}"\n{more}\n'
