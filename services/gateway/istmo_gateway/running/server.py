"""Serves the application on a socket."""

import socket
from collections.abc import Callable

import uvicorn

from istmo_desk.market import Market
from istmo_eventlog.log import Unavailable
from istmo_gateway.app import create_app
from istmo_gateway.running import metrics
from istmo_gateway.settings import Settings


class Server(uvicorn.Server):
    """It takes its port when it is made, so that `url` is known, and a port in use is said plainly."""

    def __init__(self, settings: Settings, open_market: Callable[[], Market], host: str, port: int) -> None:
        self.app = create_app(settings, open_market)
        super().__init__(
            uvicorn.Config(self.app, log_level="warning", server_header=False, timeout_graceful_shutdown=5)
        )
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self.socket = socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            raise Unavailable(f"cannot listen on {host} port {port}: {error.strerror}") from error
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.socket.getsockname()[1]}"

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.app.state.gateway.news.end()  # a live feed never ends by itself
        await super().shutdown(sockets)

    def serve_until_stopped(self) -> None:
        with metrics.served(self.app.state.gateway.settings):
            self.run([self.socket])
