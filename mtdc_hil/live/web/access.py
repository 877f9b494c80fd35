"""Who may talk to the page's server. Any site open in the operator's browser can send requests to loopback."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from aiohttp import web

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Access:
    def __init__(self, host: str, address: str, *, control: bool) -> None:
        """`host` is what the user asked to listen on, and `address` what that came to."""
        self.token = secrets.token_urlsafe(24) if control else None
        self._local_only = ipaddress.ip_address(address).is_loopback
        self._names = {"localhost", host.lower()} | (set() if self._local_only else {socket.gethostname().lower()})

    def foreign(self, request: web.BaseRequest) -> str | None:
        """Why a request is not from our own page or a script, if it is not."""
        host = request.headers.get("Host", "")
        if not self._is_ours(host):
            return "this host name is not the page's. Use the address that the supervisor printed."
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            return "requests from other origins are refused"
        return None

    def has_token(self, request: web.BaseRequest) -> bool:
        given = request.headers.get("Authorization", "")
        return self.token is not None and given.isascii() and secrets.compare_digest(given, f"Bearer {self.token}")

    def _is_ours(self, host: str) -> bool:
        """Another site can point its name at this machine, but not an address. A tunnel may change the port."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or not self._local_only
        except ValueError:
            return False
