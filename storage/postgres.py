"""What sources and catalogs in PostgreSQL share."""

from importlib.util import find_spec


def postgres_driver() -> str:
    """SQLAlchemy's name for psycopg, or for psycopg2 where only that is installed."""
    is_old = find_spec("psycopg2") and not find_spec("psycopg")
    return "postgresql+psycopg2" if is_old else "postgresql+psycopg"


def sqlstate(error: BaseException | None) -> str:
    """The standard code of a driver's error, if it has one."""
    return getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or ""
