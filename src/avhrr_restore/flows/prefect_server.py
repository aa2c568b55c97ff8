"""The embedded Prefect server's process. It serves a socket that it inherits, and dies with its parent."""

import os
import socket
import sys
import threading


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing is ever sent: this returns when the pipe closes
    os._exit(0)


def _serve(descriptor: int, lasting: bool) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not lasting, final=True)
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_keep_alive=60)
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    _serve(int(sys.argv[1]), lasting=sys.argv[2] == "lasting")
