"""Tells people when a monitor's stored rows are damaged, and when they are whole again."""

import time

from shiftwatch.monitors.notices import damage_notice, mended_notice
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.checking import new_damage
from shiftwatch.storage.workspace.records import MonitorRecord


def note_damage(catalog: Catalog, monitor: MonitorRecord, *, reads_all: bool) -> bool:
    """Whether it has queued a notice. Monitoring goes on, since that needs only the state."""
    faults = new_damage(catalog, monitor, reads_all=reads_all)
    damage = faults[0] if faults else None
    if damage == monitor.damage:
        return False
    is_news, now = not (damage and monitor.damage), time.time()
    with catalog.transaction():
        catalog.save_health(monitor.name, damage=damage)
        if is_news:
            name = monitor.name
            notice = damage_notice(name, damage, now) if damage else mended_notice(name, now)
            catalog.outbox.queue([notice])
    return is_news
