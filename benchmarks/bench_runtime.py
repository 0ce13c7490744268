"""
How much of a job an executor gets, how soon Ctrl-C acts, and what survives kill -9.

The arguments ``serial``, ``ctrl-c`` and ``kill`` choose among these.
"""

import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from concurrent.futures import Future
from pathlib import Path

from measuring import cpu_seconds, measure
from reduction_jobs import FOUR_POINT, LEGS, double_box, squares
from sage.all import QQ, RealField

import sage_feynman as sf


def reduction(executor=None):
    family, targets = double_box("m2", 4)
    return len(family.reduce(targets, executor=executor))


def evaluation(executor=None, digits=30):
    family, [corner] = double_box(0, 0)
    return str(family(corner).evaluate({"s": -3, "t": -1}, digits, executor=executor))


def long_evaluation(executor):
    return evaluation(executor, 150)


def many_points(executor):
    box = sf.IntegralFamily(["k"], LEGS, squares("k k+p1 k+p1+p2 k+p1+p2+p3", 1), FOUR_POINT)
    points = [{"s": -QQ((i + 3, 7)), "t": -QQ((j + 5, 11))} for i in range(25) for j in range(20)]
    return len(box(1, 1, 1, 1).sample(points, executor=executor))


def ladder(executor=None, loops="kl", rungs="k-l l"):
    rules = {"p1^2": "s1", "p2^2": "s2", "(p1+p2)^2": "s3"}
    lines = squares(" ".join(f"{k}+p1 {k}-p2" for k in loops)) + squares(rungs)
    family = sf.IntegralFamily(list(loops), ["p1", "p2"], lines, rules)
    return str(family([1] * len(lines)).solve(executor=executor))


def long_ladder(executor):
    return ladder(executor, "klq", "k-l l-q q")


def regression():
    lines = squares("k", "m2") + squares("l k+l+p")
    family = sf.IntegralFamily(["k", "l"], ["p"], lines, {"p^2": "s"})
    return str(family(1, 1, 1).solve(basis="full"))


def vacuum():
    return str(sf.vacuum_family(3)(1, 1, 1, 1, 1, 1).solve(-1))


def long_vacuum(executor):
    banana = sf.vacuum_family(5).sector(28686).corner()
    return str(banana.evaluate(digits=300, executor=executor))


def long_recurrence(executor):
    return sf.vacuum_family(5).sector(31516).difference_equation(6, executor=executor).order()


def recurrence():
    sector = sf.vacuum_family(4).sector(993)
    return sector.difference_equation(1).order(), sector.syzygies(1, 2).counts()


def relation():
    field = RealField(2600)
    return sf.find_polynomial(field(3).nth_root(7) - field(2).nth_root(8), 56).degree()


def polylogarithms():
    symbols = sf.SymbolAlphabet(["x", "y", "1 - x", "1 - y", "x - y"]).integrable_symbols(4)
    value = sf.gpl_value([QQ((1, 2)), 0, -1, 2, 0, 3], QQ((7, 10)), digits=1000)
    return len(symbols.function_basis()), str(value)


def periods():
    value = sf.identify(sf.multiple_zeta(2, 3, 4, 2), sf.constant_basis("mzv", 11))
    return str(value), str(sf.bessel_moment(1, 4, 1, digits=500))


class Timed:
    """An executor that runs each task at once, and notes its CPU time."""

    def __init__(self):
        self.batches, self.open = [], False

    def submit(self, function, task):
        future, start = Future(), time.process_time()
        future.set_result(function(task))
        if not self.open:
            self.batches.append([])
        self.batches[-1].append(time.process_time() - start)
        # Callers cancel the futures of a batch when they have all its results.
        self.open, future.cancel = True, lambda: setattr(self, "open", False)
        return future


def serial_fraction(job):
    executor, start = Timed(), time.process_time()
    job(executor)
    total, batches = time.process_time() - start, executor.batches
    serial = total - sum(map(sum, batches))
    shortest = serial + sum(max(*batch, sum(batch) / 64) for batch in batches)
    return (
        f"{total:.1f} s, serial fraction {serial / total:.2f}, {sum(map(len, batches))} tasks "
        f"in {len(batches)} batches, estimate for 64 workers {total / shortest:.1f}x"
    )


def longest_deafness(job):
    """Return the most CPU time without a chance to handle a signal, its place, and the result."""
    gaps, last = [], time.process_time()

    def note(number, frame):
        nonlocal last
        gaps.append((time.process_time() - last, frame.f_code.co_filename, frame.f_lineno))
        last = time.process_time()

    signal.signal(signal.SIGPROF, note)
    signal.setitimer(signal.ITIMER_PROF, 0.02, 0.02)
    result = job()
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds, name, line = max(gaps)
    return f"{seconds:.2f} s, at {Path(name).name}:{line}", result


def interrupted(job, delays):
    """Send Ctrl-C after each delay. Return the waits, and the result of one more call."""
    waits = []
    for delay in delays:
        due, parent, running = time.monotonic() + delay, os.getpid(), True
        try:
            if not (child := os.fork()):
                time.sleep(delay)
                os.kill(parent, signal.SIGINT)
                os._exit(0)
            job()
            running = False
            time.sleep(delay + 5)
        except KeyboardInterrupt:
            waits += [time.monotonic() - due] * running
        else:
            raise AssertionError("an interrupt was lost")
        os.waitpid(child, 0)
    return waits, job()


def ctrl_c(job):
    clean = measure(lambda: longest_deafness(job))
    delays = [clean.wall * share for share in (0.05, 0.1, 0.2)]
    waits, result = measure(lambda: interrupted(job, delays), 2).result
    assert result == clean.result[1]
    return (
        f"{clean.cpu:.1f} s, deaf for {clean.result[0]}; "
        f"{len(waits)} interrupts on two cores took at most {max(waits, default=0):.2f} s"
    )


def run_in(cache, job, cores, seconds=None):
    """Return a job's result and CPU time in a new process, or ``None`` if it had to be killed."""
    ours, theirs = multiprocessing.Pipe()
    if not (child := os.fork()):
        os.environ.update(SAGE_FEYNMAN_CACHE=cache, SAGE_FEYNMAN_CORES=str(cores))
        try:
            theirs.send((job(), cpu_seconds()))
        finally:
            os._exit(0)
    theirs.close()
    if not ours.poll(seconds):
        os.kill(child, signal.SIGKILL)
    try:
        # The pipe ends only when the job's workers have ended too.
        assert ours.poll(30), "a worker outlived its job"
        return ours.recv()
    except EOFError:
        assert seconds is not None, "the job failed"
        return None
    finally:
        os.waitpid(child, 0)


def entries(cache):
    """Return when each entry was written. One that is computed again is replaced."""
    return {path.name: path.stat().st_mtime_ns for path in Path(cache).glob("*.json")}


def killed(job, count=20):
    sf.IntegralFamily  # noqa: B018  (loads the package before the forks)
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        answer, cpu = run_in(cache, job, 1)
        wall, stages = time.perf_counter() - start, entries(cache).keys()
    generator, kept, restarts = random.Random(0), [], []
    while len(kept) < count:
        cores = 1 + len(kept) % 2
        with tempfile.TemporaryDirectory() as cache:
            if run_in(cache, job, cores, generator.uniform(0, wall)) is not None:
                continue
            before = entries(cache)
            result, seconds = run_in(cache, job, 1)
            after = entries(cache)
        assert result == answer and after.keys() == stages and before.items() <= after.items()
        kept.append(len(before))
        restarts.append(seconds)
    return (
        f"{count} kills in a job of {cpu:.1f} s and {len(stages)} stages: the same answer each "
        f"time. Stages kept, and not redone: {sorted(kept)}. "
        f"Restarts took {min(restarts):.1f} to {max(restarts):.1f} s"
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["serial", "ctrl-c", "kill"]
    spread = (
        reduction,
        ladder,
        long_ladder,
        long_recurrence,
        long_evaluation,
        many_points,
        long_vacuum,
    )
    for job in spread if "serial" in parts else ():
        print(job.__name__, measure(lambda job=job: serial_fraction(job)).result, flush=True)
    stages = reduction, evaluation, ladder, regression, vacuum, recurrence
    for job in (*stages, relation, polylogarithms, periods) if "ctrl-c" in parts else ():
        print(f"{job.__name__}: {ctrl_c(job)}", flush=True)
    if "kill" in parts:
        print(killed(ladder))
