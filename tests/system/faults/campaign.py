"""Faults in a seeded order, each in the middle of a job, two uploads, a submission and a stream.

The seed fixes the order, the delays and each fault's choices. The processes' own timing is free.
"""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field

import httpx

from tests.support.servers import wait_until
from tests.system.faults.kinds import KINDS
from tests.system.faults.listener import Listener
from tests.system.faults.rig import Rig
from tests.system.faults.uploads import Ledger, refused_for_now
from tests.system.faults.work import Work


@dataclass
class Report:
    faults: Counter = field(default_factory=Counter)
    counts: Counter = field(default_factory=Counter)
    seconds_to_503: dict = field(default_factory=dict)


class Run:
    """What a fault has to work with."""

    def __init__(self, rig, seed):
        self.rig, self.random, self.report = rig, random.Random(seed), Report()
        self.ledger, self.work, self._struck = Ledger(rig), Work(rig), []
        self._listener = Listener(rig)

    def expect_503(self, words, method, path):
        response = self.rig.http.request(method, path)
        assert refused_for_now(response) and words in response.text, response.text
        seconds = response.elapsed.total_seconds()
        self.report.seconds_to_503.setdefault(self._name, []).append(seconds)

    def inject(self, name, fault):
        self._name, key = name, self.work.new_key()
        half_sent, broken = threading.Event(), threading.Event()
        with ThreadPoolExecutor(3) as pool:
            try:
                job_id, self.holder = self.work.under_way()
                requests = [
                    pool.submit(self.work.submit, key),
                    pool.submit(self.ledger.upload),
                    pool.submit(self.ledger.upload, lambda: half_sent.set() or broken.wait()),
                ]
                half_sent.wait(60)
                time.sleep(self.random.uniform(0, 0.08))
                self._struck.append((job_id, time.time_ns() // 1000))
                with fault(self):
                    broken.set()
                    # One that waits for a frozen process's lock is answered after the thaw.
                    wait(requests, 1)
            finally:
                broken.set()
            first_answer, *_ = (request.result() for request in requests)
        wait_until(lambda: self.rig.http.get("/v1/ready").is_success, 120, httpx.HTTPError)
        self.work.settle(key, first_answer)
        self.rig.check_processes()
        self.report.faults[name] += 1

    def check(self):
        counts = self.report.counts
        counts.update(self.work.check())
        counts.update(self._listener.check())
        counts.update({f"faults at a job: {name}": n for name, n in self.work.struck.items()})
        counts.update({f"uploads {fate}": n for fate, n in self.ledger.check().items()})
        ends = dict(self.rig.read("SELECT id, finished_us FROM jobs"))
        counts["faults in mid-job"] = sum(at_us < ends[job_id] for job_id, at_us in self._struck)
        starts = [record for one in self.rig.started for record in one.logged("task started")]
        counts["tasks taken over"] = sum(record["attempt"] > 1 for record in starts)
        counts["tasks handed back"] = sum(
            len(p.logged("task handed back")) for p in self.rig.started
        )
        self.rig.check_processes()


def campaign(backend, folder, seed, rounds, serve=False, tell=lambda name: None):
    """Inject each kind of fault once a round, then check that nothing was lost or doubled."""
    with Rig(backend, folder, serve) as rig:
        rig.open()
        # The undisturbed results come from one worker, and all others from two.
        run = Run(rig, seed)
        rig.start_worker()
        try:
            for _ in range(rounds):
                kinds = list(KINDS[backend].items())
                for name, fault in run.random.sample(kinds, len(kinds)):
                    tell(name)
                    run.inject(name, fault)
            run.check()
        finally:
            for process in rig.started:
                (folder / f"{process.pid}.log").write_text(process.stderr)
        return run.report
