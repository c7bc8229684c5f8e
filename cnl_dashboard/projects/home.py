"""The private folder of all projects, and the key that opens them all."""

import re
import secrets
import stat
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.home import home_folder

TOKEN = re.compile("[0-9a-f]{32}")
_lock = threading.Lock()


def new_token() -> str:
    """A secret that cannot be guessed."""
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Home:
    """The folder of all projects."""

    folder: Path

    @classmethod
    def of_this_user(cls) -> "Home":
        return cls(home_folder())

    @property
    def projects(self) -> Path:
        return self.folder / "projects"

    @property
    def workspaces(self) -> Path:
        """One folder for each browser, from before there were projects."""
        return self.folder / "workspaces"

    @property
    def key_file(self) -> Path:
        return self.projects / "key"

    def make_private(self) -> None:
        """Create the folders, and close those that an earlier version left readable."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.projects.mkdir(mode=0o700, exist_ok=True)
        is_shared = bool(self.folder.stat().st_mode & stat.S_ISVTX)  # such as /tmp, which is not ours to close
        for folder in (self.folder,) * (not is_shared) + (self.projects, self.workspaces, *self.workspaces.glob("*/")):
            with suppress(OSError):
                folder.chmod(0o700)

    def key(self) -> str | None:
        """Whoever can read this file can read the projects anyway. None where it cannot be kept."""
        with _lock, suppress(OSError, InputError):
            if not self.key_file.exists() or not TOKEN.fullmatch(self.key_file.read_text("ascii", "replace").strip()):
                self.make_private()
                write_atomically(self.key_file, f"{new_token()}\n".encode())
                self.key_file.chmod(0o600)
            return self.key_file.read_text("ascii").strip()
        return None

    def is_key(self, text: str) -> bool:
        return bool(TOKEN.fullmatch(text) and (key := self.key()) and secrets.compare_digest(text, key))
