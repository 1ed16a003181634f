"""The changes that span several tables, each in one transaction."""

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import ConflictError, InputError, NotFoundError, QuakecastError, quoted
from quakecast.jobs.broker import Broker
from quakecast.jobs.plans import Request
from quakecast.models.base import Draft, ModelConfig
from quakecast.models.registry import drafted
from quakecast.settings import Settings
from quakecast.store import catalogs, jobs, keys, models, surfaces
from quakecast.store.database import Database


class QueueFullError(QuakecastError):
    """A key has as many unfinished jobs as it may."""


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_address())
        self.broker = Broker(settings)
        # Whether it listens beyond loopback, and so must ask for keys even if it has none.
        self.exposed = False
        # For a client inside this process, such as the demo. It is never stored.
        self.own_key = keys.generate()

    def submit_as(
        self, key_name: str, request: Request, idempotency_key: str | None = None
    ) -> tuple[Json, bool]:
        """Store a job, and only then wake a worker. Return it, and whether it already existed."""
        asked = request.model_dump(mode="json", exclude_unset=True)
        with self.database.read() as connection:
            # Before the plan, which is costly, and may fail now though it did not the first time.
            if job := self._admit(connection, key_name, asked, idempotency_key):
                return job, True
            plan = request.plan(connection, self.settings)
        with self.database.write() as connection:
            jobs.lock_submissions(connection, key_name)
            if job := self._admit(connection, key_name, asked, idempotency_key):
                return job, True
            job_id = jobs.create(connection, asked, plan, 0, key_name, idempotency_key)
            job = jobs.describe(jobs.find(connection, job_id))
        self.broker.wake()
        return job, False

    def _admit(
        self, connection: Connection, key_name: str, asked: Json, idempotency_key: str | None
    ) -> Json | None:
        """Return the job that this request has made before, or else check that there is room."""
        # Counted first: a twin that commits between the two queries is then found, not refused.
        unfinished = jobs.count_unfinished(connection, key_name)
        if idempotency_key and (row := jobs.submitted_as(connection, key_name, idempotency_key)):
            if row.request != asked:
                raise InputError(
                    f"Idempotency-Key {quoted(idempotency_key)} was used for job {row.id}, whose "
                    "body differs; send the same body to get that job, or a new key for a new one"
                )
            return jobs.describe(row)
        if unfinished >= (limit := self.settings.max_queued_jobs):
            raise QueueFullError(
                f"{unfinished:,} of your jobs are queued or running, and the limit "
                f"(max_queued_jobs) is {limit:,}; wait for one to end, or cancel one"
            )
        return None

    def resolved(self, request: ModelConfig | Draft) -> ModelConfig:
        """Return a model with any that it names embedded, at their latest versions."""

        def find(name: str) -> Json:
            with self.database.read() as connection:
                try:
                    stored = models.get(connection, name)
                except NotFoundError as error:
                    raise InputError(str(error)) from None
            return {key: getattr(stored, key) for key in ("name", "version", "package", "config")}

        return drafted(request, find) if isinstance(request, Draft) else request

    def put_model(
        self, name: str, config: ModelConfig, check: models.Precondition | None = None
    ) -> Json:
        self.settings.limits.check_grid(config)
        config.inside()
        with self.database.write() as connection:
            model = models.put(connection, name, config, check)
            try:
                for catalog in sorted(model.catalog_names()):
                    catalogs.find(connection, catalog, lock=True)
                for surface in config.surface_names():
                    surfaces.SURFACES.pin(connection, surface)
            except NotFoundError as error:
                raise InputError(str(error)) from None
        return model.describe()

    def delete_model(self, name: str) -> None:
        """Delete a model and its forecasts, and stop its jobs."""
        with self.database.write() as connection:
            jobs.cancel_for_model(connection, name)
            models.remove(connection, name)

    def delete_catalog(self, name: str) -> None:
        with self.database.write() as connection:
            catalog = catalogs.find(connection, name, lock=True)
            users = [m.name for m in models.latest(connection) if name in m.catalog_names()]
            if users:
                raise ConflictError(
                    f"catalog '{name}' is used by model {', '.join(users)}; "
                    "delete or change that first"
                )
            catalogs.remove(connection, catalog)

    def close(self) -> None:
        self.database.close()
        self.broker.app.close()
