"""Telemetry, events and requests over MQTT."""

from mtdc_hil.live.mqtt.bridge import mqtt_bridge

__all__ = ["mqtt_bridge"]
