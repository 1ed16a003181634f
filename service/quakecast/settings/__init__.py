"""How a service is set up. Each field is read from a variable named QUAKECAST_<FIELD>."""

from pathlib import Path

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import URL

from quakecast.experiments.limits import Limits
from quakecast.formats.readers.options import ReadLimits
from quakecast.settings.access import AccessSettings
from quakecast.settings.live import LiveSettings
from quakecast.settings.operation import OperationSettings
from quakecast.settings.web import WebSettings


class Settings(BaseSettings, AccessSettings, LiveSettings, OperationSettings, WebSettings):
    """With nothing set, the store and the queue are SQLite files in the data folder."""

    model_config = SettingsConfigDict(
        env_prefix="QUAKECAST_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
    )

    data_dir: Path = Path("quakecast-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None

    limits: Limits = Limits()
    read_limits: ReadLimits = ReadLimits()

    def database_address(self) -> str:
        """Return the URL of the store."""
        if self.database_url:
            return self.database_url.get_secret_value()
        return self._sqlite_url("quakecast.sqlite")

    def broker_address(self) -> str:
        """Return the URL of the queue."""
        if self.broker_url:
            return self.broker_url.get_secret_value()
        return "sqla+" + self._sqlite_url("broker.sqlite")

    def _sqlite_url(self, name: str) -> str:
        self.data_dir.mkdir(parents=True, exist_ok=True)
        return str(URL.create("sqlite", database=str((self.data_dir / name).resolve())))
