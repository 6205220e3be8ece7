"""Files that people upload. They lie apart from the reports, and are never served."""

import re
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.files import replacing
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.pruning import UPLOADS, prune_folder

_LONGEST_NAME = 60  # characters, of up to four bytes each


@dataclass(frozen=True)
class Upload:
    key: str
    name: str


def save(workspace: Workspace, name: str, content: BinaryIO) -> Path:
    """Under its own name, which the report shows, less all that a path or a glob could use."""
    plain = re.sub(r"[^\w .()-]", "_", re.split(r"[/\\]", name)[-1])[-_LONGEST_NAME:].strip(". ~")
    prune_folder(workspace.uploads, UPLOADS)
    path = workspace.uploads / uuid.uuid4().hex / (plain or "table")
    with replacing(path, durable=False) as draft, draft.open("wb") as copy:
        shutil.copyfileobj(content, copy)
    return path


def located(workspace: Workspace, key: str) -> Path:
    if re.fullmatch(r"[0-9a-f]{32}", key):
        for path in (workspace.uploads / key).glob("[!.]*"):
            return path
    raise InputError("That file is no longer here. Upload it again.")


def described(path: str) -> Upload:
    return Upload(Path(path).parent.name, Path(path).name)
