"""Runs tasks as a user's own flow would."""

from prefect import flow


def in_a_flow(work, **options):
    """What `work()` returns. It is kept from Prefect, which would resolve states and futures."""
    returned = []
    flow(lambda: returned.append(work()), name="own", **options)()
    return returned[0]


def state_names(*calls, **options):
    """How each call ends, in a flow run of its own. A call is given `return_state`."""
    return [in_a_flow(lambda call=call: call(return_state=True).name, **options) for call in calls]
