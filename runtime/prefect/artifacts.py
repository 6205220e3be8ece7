"""Artifacts on the Prefect server, which never removes any by itself."""

from contextlib import suppress

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterKey
from prefect.client.schemas.sorting import ArtifactSort
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError

from shiftwatch.reports.markdown import Artifact

_REMOVED_AT_ONCE = 20  # a backlog goes bit by bit


def publish(artifact: Artifact, keep: int | None) -> None:
    if isinstance(artifact.content, str):
        create_markdown_artifact(artifact.content, artifact.key, artifact.description)
    else:
        create_table_artifact(artifact.content, artifact.key, artifact.description)
    if keep is None:
        return
    # Another run may have been quicker, and an account may lack the right to delete.
    with get_client(sync_client=True) as client, suppress(ObjectNotFound, PrefectHTTPStatusError):
        for surplus in client.read_artifacts(
            artifact_filter=ArtifactFilter(key=ArtifactFilterKey(any_=[artifact.key])),
            sort=ArtifactSort.CREATED_DESC,
            offset=keep,
            limit=_REMOVED_AT_ONCE,
        ):
            client.delete_artifact(surplus.id)
