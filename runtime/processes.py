"""Child processes, on any system."""

import subprocess
import sys
from typing import Any


def own_process_group() -> dict[str, Any]:
    """The arguments of Popen that keep a terminal's Ctrl-C from the child."""
    if sys.platform == "win32":  # which ignores start_new_session
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
