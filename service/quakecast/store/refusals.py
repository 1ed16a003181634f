"""PostgreSQL's permanent errors, which no retry will mend: each with its cause and its cure."""

import re

import psycopg

_URL = "QUAKECAST_DATABASE_URL"
# libpq gives no SQLSTATE for a failed connection, so those are known by their English text, or by
# PgBouncer's. The causes name no user or host, as callers with no key may read them.
_AT_CONNECTING = {
    r"authentication failed|wrong password type": f"it refuses the user or password; check {_URL}",
    r"no password supplied": f"it needs a password; give one in {_URL}",
    r'role ".*" does not exist|no such user': f"it has no such user; check {_URL}",
    r"not permitted to log in": "the user may not log in; ALTER ROLE ... LOGIN allows it",
    r'database ".*" does not exist|no such database': (
        f"the named database does not exist; create it, or check {_URL}"
    ),
    r"permission denied for database": "the user lacks the privilege CONNECT; GRANT it",
    r"no pg_hba\.conf entry|pg_hba\.conf rejects|login rejected": (
        "its pg_hba.conf does not admit this host and user; add a line for them"
    ),
    r"does not support SSL|certificate|SSL required": (
        f"TLS cannot be set up; check sslmode and the certificates in {_URL}"
    ),
    r"unsupported startup parameter|invalid \w+ value|unrecognized configuration parameter": (
        f"it does not take an option in {_URL}; correct or remove that"
    ),
}
# By SQLSTATE or its class.
_IN_A_STATEMENT = {
    "28": f"check the user and password in {_URL}",
    "3F": "GRANT USAGE and CREATE on the schema to the service's user, or check its search_path",
    "42501": "GRANT the missing privilege to the service's user",
    "54": "that is one of PostgreSQL's fixed limits, so store less at once",
}


def refusal(error: BaseException) -> str | None:
    """Return what to tell an operator of a driver's error, or None unless it is permanent."""
    found = None
    if isinstance(error, psycopg.Error) and error.sqlstate:
        cure = _IN_A_STATEMENT.get(error.sqlstate) or _IN_A_STATEMENT.get(error.sqlstate[:2])
        found = cure and f"{error.diag.message_primary}; {cure}"
    elif isinstance(error, psycopg.OperationalError):
        causes = (why for text, why in _AT_CONNECTING.items() if re.search(text, str(error)))
        found = next(causes, None)
    return f"the database cannot be used: {found}" if found else None
