"""The changes that span several tables, each in one transaction."""

from quakecast.core.arrays import Json
from quakecast.core.errors import ConflictError, InputError, NotFoundError
from quakecast.jobs.broker import Broker
from quakecast.jobs.requests import AnyRequest
from quakecast.models.base import ModelConfig
from quakecast.settings import Settings
from quakecast.store import catalogs, jobs, models, surfaces
from quakecast.store.database import Database


class Service:
    """The store and the queue of one installation."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_address())
        self.broker = Broker(settings)

    def submit(self, request: AnyRequest) -> Json:
        """Store a job, and only then call a worker to it."""
        with self.database.read() as connection:
            plan = request.plan(connection, self.settings)
        with self.database.write() as connection:
            asked = request.model_dump(mode="json", exclude_unset=True)
            job = jobs.describe(jobs.find(connection, jobs.create(connection, asked, plan)))
        self.broker.wake()
        return job

    def put_model(self, name: str, config: ModelConfig) -> Json:
        """Store a model whose grid is usable and whose catalogs exist."""
        self.settings.limits.check_grid(config)
        config.inside()
        with self.database.write() as connection:
            model = models.put(connection, name, config)
            try:
                for catalog in sorted(model.catalog_names()):
                    catalogs.find(connection, catalog, lock=True)
                for surface in config.surface_names():
                    surfaces.pin(connection, surface)
            except NotFoundError as error:
                raise InputError(str(error)) from None
        return model.describe()

    def delete_model(self, name: str) -> None:
        """Delete a model and its forecasts, and stop its jobs."""
        with self.database.write() as connection:
            jobs.cancel_for_model(connection, name)
            models.remove(connection, name)

    def delete_catalog(self, name: str) -> None:
        """Delete a catalog that no model names."""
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
        """Close the connections."""
        self.database.close()
        self.broker.app.close()
