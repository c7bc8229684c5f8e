"""`cnl-planner app`"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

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
    command += [*([] if browser else ["--server.headless=true"]), *context.args]
    if sys.platform == "win32":
        raise typer.Exit(subprocess.call(command))
    os.execv(sys.executable, command)
