"""Run a job from nothing, and measure it."""

import gc
import multiprocessing
import os
import resource
import tempfile
import time
from typing import Any, NamedTuple

import sage.all  # noqa: F401  (its start-up is not counted)

import sage_feynman


class Cost(NamedTuple):
    result: Any
    cpu: float
    wall: float
    megabytes: float

    def __str__(self):
        return f"{self.cpu:.2f} s CPU, {self.wall:.2f} s wall, {self.megabytes:.0f} MB"


def cpu_seconds():
    """Return the CPU time of this process and of those that it has waited for."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _serve(pipe, job, cores, kept):
    # This copies the parent's objects, which a session would have had all along.
    gc.collect()
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(SAGE_FEYNMAN_CACHE=kept or cache, SAGE_FEYNMAN_CORES=str(cores))
        cpu, wall = cpu_seconds(), time.perf_counter()
        result = job()
        cpu, wall = cpu_seconds() - cpu, time.perf_counter() - wall
    pipe.send(Cost(result, cpu, wall, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))


def measure(job, cores=1, cache=None):
    """Return the cost of ``job()`` in a new process, with an empty cache unless one is given."""
    sage_feynman.IntegralFamily  # noqa: B018
    ours, theirs = multiprocessing.Pipe()
    arguments = theirs, job, cores, cache
    process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
    process.start()
    theirs.close()
    cost = ours.recv()
    process.join()
    return cost
