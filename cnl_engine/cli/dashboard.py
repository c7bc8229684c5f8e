"""`cnl-planner app`"""

import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import psutil
import typer


def app(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(help="By default the first free one from 8501.")] = None,
    address: Annotated[str, typer.Option(help="The dashboard has no login, so share it with care.")] = "localhost",
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
) -> None:
    """Open the dashboard. Other options go to `streamlit run`."""
    root = Path(__file__).parents[2]
    # Streamlit reads .streamlit/config.toml beside the script. A wheel keeps both inside cnl_dashboard.
    installed = root / "cnl_dashboard" / "site" / "app.py"
    command = [sys.executable, "-m", "streamlit", "run", str(installed if installed.exists() else root / "app.py")]
    command += [f"--server.address={address}", *([] if port is None else [f"--server.port={port}"])]
    is_set = "STREAMLIT_SERVER_ALLOWED_HOSTS" in os.environ or any("server.allowedHosts" in one for one in context.args)
    command += [] if is_set else [f"--server.allowedHosts={host}" for host in allowed_hosts(address)]
    command += [*([] if browser else ["--server.headless=true"]), *context.args]
    if sys.platform == "win32":
        raise typer.Exit(subprocess.call(command))
    os.execv(sys.executable, command)


def allowed_hosts(address: str) -> list[str]:
    """The names by which a server on this address is reached."""
    hosts = ["localhost", "127.0.0.1", "::1"]
    if address not in hosts:
        name = socket.gethostname()
        hosts += [address, name, f"{name}.local", socket.getfqdn()]
        cards = (one for card in psutil.net_if_addrs().values() for one in card)
        hosts += [one.address.partition("%")[0] for one in cards if one.family in (socket.AF_INET, socket.AF_INET6)]
    return list(dict.fromkeys(hosts))
