"""Runs steps as the task runs of the current Prefect flow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

import httpx
from prefect import Flow, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.results import ResultStore, get_result_store
from prefect.settings import get_current_settings
from prefect.states import State
from prefect.utilities.annotations import opaque

from shiftwatch.reports.markdown import Artifact
from shiftwatch.runtime.network import is_loopback
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.artifacts import publish
from shiftwatch.runtime.prefect.caching import keep_results_in
from shiftwatch.runtime.prefect.tasks import as_task
from shiftwatch.runtime.progress import note
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import Call, Result
from shiftwatch.storage.workspace.folder import Workspace

if TYPE_CHECKING:
    from shiftwatch.runtime.cluster import Submit

_Annotation: Any = opaque  # mypy cannot follow a subclass of it


class PrefectRunner(Runner):
    """Prefect caches and retries. Results go to the flow's result storage, from this side."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.create())
        keep_results_in(workspace)

    def publish(self, make: Callable[[], Sequence[Artifact]], keep: int | None = None) -> None:
        for artifact in make():
            publish(artifact, keep)

    def mark(self, name: str, tag: str) -> None:
        """Its state keeps its name, on which people's automations may depend."""
        context = FlowRunContext.get()
        if context and context.flow_run:
            run = context.flow_run
            with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
                client.update_flow_run(run.id, name=name, tags=sorted({*run.tags, tag}))

    def uses_dask(self, cluster: ClusterOptions, *, is_heavy: bool) -> bool:
        return super().uses_dask(cluster, is_heavy=is_heavy) or (is_heavy and cluster.workers != 1)

    def _perform(self, call: Call) -> tuple[Any, bool]:
        task: Any = as_task(call.function)
        state = task(*map(_Opaque, call.bound.args), **call.bound.kwargs, return_state=True)
        return state.result(), state.name == "Cached"

    def _holds(self, call: Call) -> bool:
        if call.key is None or get_current_settings().tasks.refresh_cache:
            return False
        return _store_of(call).exists(call.key)

    def _keep(self, call: Call, result: Any) -> None:
        if call.key is not None:
            try:
                _store_of(call).write(result, call.key)
            except Exception as error:  # as in a task, the result itself must not be lost
                get_run_logger().warning("A result was not cached: %s", error)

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

            def submit_task(call: Call) -> Any:
                arguments = {name: _Opaque(value) for name, value in call.bound.arguments.items()}
                return dask.submit(_for_workers(call.function), arguments).wrapped_future

            yield submit_task

    def _unwrap(self, outcome: Any) -> Any:
        return outcome.result() if isinstance(outcome, State) else outcome


def run_as_flow(
    name: str, work: Callable[[Runner], Result], workspace: Workspace, parameters: dict[str, Any]
) -> Result:
    """Do `work` as a run of the flow `name`. The UI shows `parameters` with it."""

    kept_here = _KeptHere(work)

    def run(**shown: Any) -> Sealed:
        return Sealed(kept_here.value(PrefectRunner(workspace)))

    # Prefect would file **shown under one name.
    each = [Parameter(label, Parameter.KEYWORD_ONLY) for label in parameters]
    vars(run)["__signature__"] = Signature(each)
    run_name = "{monitor}" if "monitor" in parameters else None
    flow = Flow(
        run, name=name, flow_run_name=run_name, validate_parameters=False, persist_result=False
    )
    return flow(**parameters).value


class Sealed:
    """A result that Prefect does not search through for futures and states."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _KeptHere(Sealed):
    """Prefect sends a flow's function along with each task on Dask. This may hold a whole table."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Sealed, (None,)


def _store_of(call: Call) -> ResultStore:
    store: Any = get_result_store()
    return store.update_for_task(as_task(call.function), _sync=True)


@cache
def _for_workers(function: Callable[..., Any]) -> Any:
    """The step's task, told to leave the result storage alone: a worker may not reach it."""
    return as_task(function).with_options(cache_policy=NO_CACHE, persist_result=False)


class _Opaque(_Annotation):
    """An argument that Prefect does not search for futures, trial by trial and series by series."""

    def __getnewargs__(self) -> tuple[Any]:
        return (self.unwrap(),)  # its parent comes out of a pickle wrapped once too often
