"""What PostgreSQL, and a pooler in front of it, may do to the service."""

import uuid
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import text

from quakecast.api.app import create_app
from quakecast.core.errors import DatabaseRefusedError
from quakecast.jobs.service import Service
from quakecast.settings import Settings
from quakecast.store.database import Database
from quakecast.store.outages import is_outage
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.forked import Forked, run, succeed
from tests.support.inside import client_of, migrated_service
from tests.support.servers import PgBouncer, free_port, wait_until
from tests.support.site import Site
from tests.support.stack import environment, forked_api


@pytest.fixture(scope="module")
def pooler(postgres, tmp_path_factory):
    with PgBouncer(postgres, tmp_path_factory.mktemp("pgbouncer")) as server:
        yield server


@pytest.fixture
def role(postgres):
    """A user of its own, whose password is checked."""
    name = f"user_{uuid.uuid4().hex}"
    postgres.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'right'")
    with psycopg.connect(f"{postgres.base}/postgres") as connection:
        rules = Path(connection.execute("SHOW hba_file").fetchone()[0])
    rules.write_text(f"host all {name} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    postgres.execute("SELECT pg_reload_conf()")

    def is_checked():
        try:
            psycopg.connect(postgres.base.replace("quakecast", name) + "/postgres").close()
        except psycopg.OperationalError:
            return True

    wait_until(is_checked)
    return name


def test_the_service_runs_behind_pgbouncer_in_transaction_mode(postgres, pooler, tmp_path):
    direct = postgres.new_database()
    url = direct.replace(postgres.base, pooler.base)
    env = environment(data_dir=tmp_path, database_url=url, sweep_seconds=0.2)
    succeed("migrate", env=env)
    with forked_api(env) as api, Forked("worker", env=env) as worker:
        catalog = api.new_catalog(as_csv(hokkaido()))
        model = api.new_model(kind="sup", catalog=catalog, region=HOKKAIDO, grid_step_deg=1)
        # psycopg prepares a statement at its sixth use.
        for year in range(2000, 2008):
            assert api.result("forecast", model=model, start=year)["forecasts_issued"] == 1
            for _ in range(2):
                latest = api.read(f"/v1/models/{model}/forecasts/latest")
                assert latest["valid_from"].startswith(str(year))
        assert "forecasts 8" in succeed("backup", tmp_path / "store.zip", env=env)
        assert not worker.logged(level="error") + api.process.logged(level="error")
    # The API's own reader of cache versions would hide its failures, so look in each session.
    with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
        for _ in range(8):
            assert not connection.execute("SELECT * FROM pg_prepared_statements").fetchall()
    with closing(Database(direct)) as database, database.read() as connection:
        for _ in range(8):
            prepared = connection.scalar(text("SELECT count(*) FROM pg_prepared_statements"))
        assert prepared


def test_a_refused_login_is_named_and_a_server_that_is_down_is_an_outage(postgres, pooler, role):
    host = f"127.0.0.1:{postgres.port}"
    for address, cause in {
        f"postgresql://{role}:wrong@{host}/postgres": "refuses the user or password",
        f"postgresql://{role}@{host}/postgres": "needs a password",
        f"postgresql://stranger@{host}/postgres": "no such user",
        f"{postgres.base}/absent": "database does not exist",
        f"{postgres.base}/postgres?sslmode=require": "TLS",
        f"{pooler.base.replace('right', 'wrong')}/postgres": "refuses the user or password",
        f"{pooler.base}/postgres?options=-cwork_mem%3D1MB": "an option",
    }.items():
        with pytest.raises(DatabaseRefusedError, match=cause), Database(address).read():
            pass
    postgres.execute(f"ALTER ROLE {role} CONNECTION LIMIT 0")
    for passing in (f"{role}:right@{host}", f"{role}@127.0.0.1:{free_port()}"):
        with (
            pytest.raises(Exception) as raised,
            Database(f"postgresql://{passing}/postgres").read(),
        ):
            pass
        assert is_outage(raised.value)


def test_a_wrong_password_stops_each_part_and_is_told_to_callers(postgres, role, tmp_path):
    url = f"postgresql://{role}:wrong-secret@127.0.0.1:{postgres.port}/postgres"
    store = {"data_dir": tmp_path, "database_url": url}
    for arguments in (("api", "--port", 0), ("worker",), ("beat",), ("migrate",)):
        ended = run(*arguments, env=environment(**store))
        assert ended.returncode == 1 and "refuses the user or password" in ended.stderr
        assert "wrong-secret" not in ended.stderr and "Traceback" not in ended.stderr
    with closing(Service(Settings(**store))) as service, client_of(create_app(service)) as api:
        api.event_hooks = {}
        assert "password" in api.refused(503, "GET", "/v1/ready")
        answer = api.get("/v1/catalogs")
        assert answer.status_code == 500 and "Retry-After" not in answer.headers
        assert "password" in answer.text and role not in answer.text


def test_a_missing_privilege_fails_a_job_at_once_and_is_named(postgres, role, tmp_path):
    url = postgres.new_database()
    with (
        migrated_service(data_dir=tmp_path, database_url=url) as owner,
        owner.database.write() as connection,
    ):
        for kind in ("TABLES", "SEQUENCES"):
            connection.execute(text(f"GRANT ALL ON ALL {kind} IN SCHEMA public TO {role}"))
        connection.execute(text(f"REVOKE INSERT ON forecasts FROM {role}"))
        connection.execute(text(f"REVOKE SELECT ON grids FROM {role}"))
    limited = Settings(data_dir=tmp_path, database_url=url.replace("quakecast", f"{role}:right", 1))
    with closing(Service(limited)) as service, client_of(create_app(service)) as api:
        site = Site(service, api)
        job = api.submit("forecast", model=site.rate_model()[1])
        site.work()
        assert "permission denied for table forecasts; GRANT" in api.ended(job)["error"]
        api.event_hooks = {}
        assert "denied for table grids" in api.refused(500, "GET", "/v1/surfaces")
