"""The live page."""

from mtdc_hil.live.web.server import Dashboard, dashboard

__all__ = ["Dashboard", "dashboard"]
