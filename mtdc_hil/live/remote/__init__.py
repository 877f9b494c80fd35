"""What the live page and MQTT share: a thread beside the control loop, the telemetry, and the requests."""
