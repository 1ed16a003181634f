"""The queue. A message carries nothing: it only wakes a worker to look at the job table."""

import logging

from celery import Celery
from kombu import Queue
from kombu.transport.sqlalchemy import Transport

from quakecast.settings import Settings

WORK_TASK = "quakecast.work"
SWEEP_TASK = "quakecast.sweep"
_QUEUE = Queue("quakecast", routing_key="quakecast")
# A woken thread works until nothing is left, so more calls than threads gain nothing.
_MOST_CALLS = 64

_log = logging.getLogger(__name__)


class Broker:
    """The Celery application that the API, the workers and the scheduler share."""

    def __init__(self, settings: Settings) -> None:
        address = settings.broker_address()
        self.embedded = address.startswith("sqla+")
        # The transport hands its options to SQLAlchemy, so this one must be set on the class.
        Transport.polling_interval = 0.1
        self.app = Celery("quakecast", set_as_current=False)
        self.app.conf.update(
            broker_read_url=address,
            broker_write_url=address,
            broker_transport_options={"connect_args": {"timeout": 30}}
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
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_redirect_stdouts=False,
        )

    def check(self) -> None:
        """Reach the broker and declare the queue, or raise."""
        with self.app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            _QUEUE(connection.default_channel).declare()

    def wake(self, tasks: int = 1) -> None:
        """Call workers to some new tasks. If that fails, their next sweep finds the tasks."""
        try:
            with self.app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
                for _ in range(min(tasks, _MOST_CALLS)):
                    self.app.send_task(WORK_TASK, connection=connection, retry=False)
        except Exception as error:
            _log.warning("the broker took no wake-up call (%s)", type(error).__name__)
