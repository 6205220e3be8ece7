"""The cache policy of the steps, and the workspace's cache as Prefect result storage."""

import base64
import json
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect.cache_policies import CachePolicy
from prefect.context import TaskRunContext
from prefect.filesystems import LocalFileSystem
from prefect.results import ResultRecordMetadata, ResultStore, get_result_store
from prefect.settings import get_current_settings

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.step import Step, pinned_key, step_of
from shiftwatch.storage.workspace.cache import Cache
from shiftwatch.storage.workspace.folder import Workspace


@dataclass
class ContentAndCode(CachePolicy):
    """Keys a step by the content of its arguments and by the version of shiftwatch's code."""

    def compute_key(
        self,
        task_ctx: TaskRunContext,
        inputs: dict[str, Any],
        flow_parameters: dict[str, Any],
        **kwargs: Any,
    ) -> str | None:
        function = task_ctx.task.fn
        try:
            key = pinned_key(function, inputs)
        except (InputError, OSError):
            return None  # the task meets the fault too, and is then failed or retried
        if _is_stale(step_of(function), task_ctx.result_store, key):
            # A policy cannot refuse a hit. The run under this key makes the old result good again.
            return f"{key}-{uuid.uuid4().hex}"
        return key


def _is_stale(step: Step, store: ResultStore, key: str) -> bool:
    if step.still_valid is None or not store.exists(key):
        return False
    return not step.still_valid(store.read(key).result)


class WorkspaceCache(LocalFileSystem):
    """The cache of --direct, which is written atomically, pruned by last use, and shared.

    Of Prefect's record it keeps only the pickle: --direct would pay for the JSON and base64 around
    it in time and memory, and no task of our flows has a result that expires.
    """

    _block_type_name = "Shiftwatch Workspace Cache"

    def read_path(self, path: str, **_: Any) -> bytes:  # type: ignore[override]
        encoded = base64.b64encode(self._cache().read(Path(path).name))
        metadata = ResultRecordMetadata(storage_key=str(self._resolve_path(path)))
        return b'{"metadata":%b,"result":"%b"}' % (metadata.dump_bytes(), encoded)

    def write_path(self, path: str, content: bytes, **_: Any) -> str:  # type: ignore[override]
        self._cache().write(Path(path).name, base64.b64decode(json.loads(content)["result"]))
        return path

    def _cache(self) -> Cache:
        return Cache(Path(str(self.basepath)))


def keep_results_in(workspace: Workspace) -> None:
    """For the tasks of the current flow run, unless the user has chosen a result storage."""
    store, settings = get_result_store(), get_current_settings()
    fallback = settings.home / "storage"
    if store.result_storage_block_id is None and settings.results.local_storage_path == fallback:
        # Not an option of the flow: Prefect takes only blocks that are saved on its server.
        store.result_storage = WorkspaceCache(basepath=str(workspace.cache))
