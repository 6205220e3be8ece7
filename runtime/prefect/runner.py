"""Runs steps as the task runs of the current Prefect flow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

from prefect import Flow, Task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect.states import Completed, State

from shiftwatch.reports.markdown import Artifact
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.settings import is_loopback
from shiftwatch.runtime.progress import note
from shiftwatch.runtime.retries import RETRY_DELAYS, is_transient
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import Call, Result, Step
from shiftwatch.storage.workspace.folder import Workspace

if TYPE_CHECKING:
    from shiftwatch.runtime.cluster import Submit


class PrefectRunner(Runner):
    """It shares its cache with --direct.

    Prefect's own result store is not used: its writes are not atomic, it counts the path of a
    deleted report as a hit, and on Dask it needs a shared disk.
    """

    def publish(self, make: Callable[[], Sequence[Artifact]]) -> None:
        for artifact in make():
            if isinstance(artifact.content, str):
                create_markdown_artifact(artifact.content, artifact.key, artifact.description)
            else:
                create_table_artifact(artifact.content, artifact.key, artifact.description)

    def uses_dask(self, cluster: ClusterOptions, *, is_heavy: bool) -> bool:
        return super().uses_dask(cluster, is_heavy=is_heavy) or (is_heavy and cluster.workers != 1)

    def _execute(self, call: Call) -> Any:
        return _task(call.step)(call).value

    def _show_cached(self, step: Step[..., Any]) -> None:
        _task(step)(None)

    @contextmanager
    def _submitter(self, client: Any) -> Iterator["Submit"]:
        from prefect_dask import DaskTaskRunner

        if is_loopback(get_current_settings().api.url or "") and not all(
            map(is_loopback, client.nthreads())
        ):
            note("Remote Dask workers cannot reach this Prefect server: it will not list them.")
            with super()._submitter(client) as submit:
                yield submit
            return
        with DaskTaskRunner(address=client.scheduler.address) as dask:
            yield lambda call: dask.submit(_task(call.step), {"call": call}).wrapped_future

    def _unwrap(self, outcome: Any) -> Any:
        return outcome.result().value if isinstance(outcome, State) else outcome


def run_as_flow(
    name: str, work: Callable[[Runner], Result], workspace: Workspace, parameters: dict[str, Any]
) -> Result:
    """Do `work` as a run of the flow `name`. The UI shows `parameters` with it."""

    kept_here = _KeptHere(work)

    def run(**shown: Any) -> _Sealed:
        return _Sealed(kept_here.value(PrefectRunner(workspace)))

    # Prefect would file **shown under one name.
    each = [Parameter(label, Parameter.KEYWORD_ONLY) for label in parameters]
    vars(run)["__signature__"] = Signature(each)
    flow = Flow(run, name=name, validate_parameters=False, persist_result=False)
    return flow(**parameters).value


class _Sealed:
    """A result that Prefect does not search through for futures and states."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _KeptHere(_Sealed):
    """Prefect sends a flow's function along with each task on Dask. This may hold a whole table."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sealed, (None,)


@cache
def _task(step: Step[..., Any]) -> Any:
    task = Task(
        _perform,
        name=step.name,
        description=step.__doc__,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=list(RETRY_DELAYS),
        retry_condition_fn=_deserves_retry,
    )
    task.task_key = f"shiftwatch-{step.name}"
    return task


def _perform(call: Call | None) -> Any:
    return Completed(name="Cached") if call is None else _Sealed(call.once())


def _deserves_retry(task: Any, task_run: Any, state: State[Any]) -> bool:
    return is_transient(state.data)
