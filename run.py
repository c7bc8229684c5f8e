"""Set up .venv if it is missing or out of date, then open the dashboard or run the tests.

python run.py [options of `cnl-planner app`]
python run.py test [options of pytest]        all but the slow tests, on all cores
python run.py test --all [options of pytest]  everything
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
WARM_UP = "import cnl_dashboard.jobs.work, cnl_engine.solvers; cnl_engine.solvers.warm_up()"


def has_pip() -> bool:
    """An environment whose creation failed or was interrupted has a Python and no pip."""
    try:
        return subprocess.run([str(PYTHON), "-m", "pip", "--version"], capture_output=True).returncode == 0
    except OSError:
        return False


def create() -> None:
    """Over whatever is there, which is never deleted: the folder may be one of the user's own."""
    if PYTHON.is_symlink() and not PYTHON.exists():  # its Python was uninstalled
        for link in PYTHON.parent.glob("python*"):
            if not link.exists():
                link.unlink()
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"No environment could be made in {ENVIRONMENT}: {error}\nDebian and Ubuntu need python3-venv.")
    if not has_pip():
        sys.exit(f"The environment in {ENVIRONMENT} is broken. Delete that folder, and run this again.")


def set_up(extras: str) -> None:
    wanted = hashlib.sha256(os.fsencode(ROOT))
    for name in ("requirements.txt", "pyproject.toml"):
        wanted.update((ROOT / name).read_bytes())
    receipt = ENVIRONMENT / f"installed{extras}.txt"
    if PYTHON.exists() and receipt.exists() and receipt.read_text() == wanted.hexdigest():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
    if not has_pip():
        create()
    options = ["--quiet", "--disable-pip-version-check", "--prefer-binary", "--editable", f".{extras}"]
    if subprocess.call([str(PYTHON), "-m", "pip", "install", *options], cwd=ROOT):
        sys.exit("The installation failed, for the reason that pip gives above.")
    if not extras:  # the tests compile for themselves
        print("Compiling the solver, so that your first plan does not wait.", flush=True)
        subprocess.call([str(PYTHON), "-c", WARM_UP], cwd=ROOT)  # if this fails, the first solve says why
    receipt.write_text(wanted.hexdigest())


def pytest_options(arguments: list[str]) -> list[str]:
    """The user's options come last, so they win."""
    quick = [] if "--all" in arguments else ["--quick"]
    others = [argument for argument in arguments if argument != "--all"]
    return [*quick, "--numprocesses=auto", "--dist=worksteal", *others]


def prepare_for_tests() -> None:
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")  # the processes fill the cores already
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every process that a test starts compiles its imports again


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("CNL Planner needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        set_up("[dev]")
        prepare_for_tests()
        command = [str(PYTHON), "-m", "pytest", *pytest_options(arguments[1:])]
    else:
        set_up("")
        command = [str(PYTHON), "-m", "cnl_engine.cli.main", "app", *arguments]
    os.chdir(ROOT)
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
