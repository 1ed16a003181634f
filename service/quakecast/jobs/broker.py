"""The queue. A message carries nothing: it only wakes a worker to look at the job table."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from celery import Celery
from kombu import Connection, Queue
from kombu.transport import virtual
from kombu.transport.sqlalchemy import Transport
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from quakecast.settings import Settings

WORK_TASK = "quakecast.work"
RECOVERY_TASK = "quakecast.sweep"
_QUEUE = Queue("quakecast", routing_key="quakecast")
# A woken thread works until nothing is left, so more calls than threads gain nothing.
_MAX_CALLS = 64
_SEND_SECONDS = 2
_QUIET_SECONDS = 2.0

_log = logging.getLogger(__name__)


class Broker:
    def __init__(self, settings: Settings) -> None:
        address = settings.broker_address()
        self.embedded = address.startswith("sqla+")
        self._failed_at = -math.inf
        # The transport hands its options to SQLAlchemy, so this one must be set on the class.
        Transport.polling_interval = 0.1
        # Otherwise a worker exits when the queue's file is locked or its disk is full.
        Transport.connection_errors = (*virtual.Transport.connection_errors, OperationalError)
        self.app = Celery("quakecast", set_as_current=False)
        self.app.conf.update(
            broker_read_url=address,
            broker_write_url=address,
            broker_transport_options={"connect_args": {"timeout": 5}}
            if self.embedded
            else {"socket_connect_timeout": 2, "socket_timeout": 10, "max_retries": 0},
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            task_queues=[_QUEUE],
            task_default_queue=_QUEUE.name,
            task_serializer="json",
            accept_content=["json"],
            task_ignore_result=True,
            worker_prefetch_multiplier=1,
            # It touches no task of ours, but left unset it warns at every lost connection.
            worker_cancel_long_running_tasks_on_connection_loss=True,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_redirect_stdouts=False,
        )

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        # A client waits for this, whereas a worker's own connection may block as it listens.
        options = {} if self.embedded else {"socket_timeout": _SEND_SECONDS}
        connection = self.app.connection_for_write(transport_options=options)
        with connection:
            connection.ensure_connection(max_retries=0)
            yield connection

    def check(self) -> None:
        """Reach the broker and declare the queue, or raise."""
        with self._connected() as connection:
            _QUEUE(connection.default_channel).declare()

    def reachable(self) -> bool:
        """Return whether the broker answers. Its errors may hold its password, so none is shown."""
        try:
            self.check()
        except Exception:
            return False
        return True

    def wake(self, tasks: int = 1) -> None:
        """Call workers to some new tasks. If that fails, lost-task recovery finds the tasks."""
        if tasks < 1 or time.monotonic() - self._failed_at < _QUIET_SECONDS:
            return
        try:
            with self._connected() as connection:
                for _ in range(min(tasks, _MAX_CALLS)):
                    self.app.send_task(WORK_TASK, connection=connection, retry=False)
        except Exception as error:
            self._failed_at = time.monotonic()
            _log.warning("the broker took no wake-up call (%s)", type(error).__name__)

    def tidy(self) -> None:
        """Delete the embedded queue's delivered messages, which its transport keeps for ever."""
        if self.embedded:
            with self._connected() as connection:
                session = connection.default_channel.session  # type: ignore[attr-defined]
                with session.begin():
                    session.execute(text("DELETE FROM kombu_message WHERE NOT visible"))
