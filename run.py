"""Set up .venv if it is missing or out of date, then open the dashboard or run the tests.

python run.py [options of `cnl-planner app`]
python run.py test [options of pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("CNL_PLANNER_VENV") or ROOT / ".venv").resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extras: str) -> None:
    wanted = hashlib.sha256(os.fsencode(ROOT))
    for name in ("requirements.txt", "pyproject.toml"):
        wanted.update((ROOT / name).read_bytes())
    receipt = ENVIRONMENT / f"installed{extras}.txt"
    if PYTHON.exists() and receipt.exists() and receipt.read_text() == wanted.hexdigest():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    options = ["--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
    if subprocess.call([str(PYTHON), "-m", "pip", "install", *options], cwd=ROOT):
        sys.exit("The installation failed, for the reason that pip gives above.")
    receipt.write_text(wanted.hexdigest())


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("CNL Planner needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        set_up("[dev]")
        command = [str(PYTHON), "-m", "pytest", *arguments[1:]]
    else:
        set_up("")
        command = [str(PYTHON), "-m", "cnl_engine.cli.main", "app", *arguments]
    os.chdir(ROOT)
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
