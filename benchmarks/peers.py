"""The same work in other tools. Each function returns the processor seconds that it took."""

import random
import time
from collections.abc import Callable, Iterator
from typing import Any

import cimba
import ciw
import numpy
import scipy.sparse
import scipy.sparse.linalg
import simpy
from most_queue.theory.matrix.qbd import logarithmic_reduction_g
from product import PRIMARY, SECONDARY, SERVERS

LOAD = 0.9


def timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def line_simpy(customers: int, stations: int = 1, load: float = LOAD) -> float:
    """M/M/1 queues in a line."""
    clock = simpy.Environment()
    servers = [simpy.Resource(clock) for _ in range(stations)]
    sojourns = []

    def customer() -> Iterator[Any]:
        arrived = clock.now
        for server in servers:
            with server.request() as turn:
                yield turn
                yield clock.timeout(random.expovariate(1))
        sojourns.append(clock.now - arrived)

    def arrivals() -> Iterator[Any]:
        for _ in range(customers):
            yield clock.timeout(random.expovariate(load))
            clock.process(customer())

    clock.process(arrivals())
    return timed(clock.run)


def line_ciw(customers: int, stations: int = 1, load: float = LOAD) -> float:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load)] + [None] * (stations - 1),
        service_distributions=[ciw.dists.Exponential(1) for _ in range(stations)],
        number_of_servers=[1] * stations,
        routing=numpy.eye(stations, k=1).tolist(),
    )
    return timed(lambda: ciw.Simulation(network).simulate_until_max_customers(customers))


def erlang_simpy(customers: int) -> float:
    """The modified Erlang system of `product.modified_erlang`."""
    clock = simpy.Environment()
    servers = simpy.PreemptiveResource(clock, capacity=SERVERS)
    sojourns, primaries = [], [0]

    def primary() -> Iterator[Any]:
        if primaries[0] == SERVERS:
            return
        primaries[0] += 1
        with servers.request(priority=-1) as turn:
            yield turn
            yield clock.timeout(random.expovariate(PRIMARY[1]))
        primaries[0] -= 1

    def secondary() -> Iterator[Any]:
        arrived, work = clock.now, random.expovariate(SECONDARY[1])
        while work > 0:
            # With its arrival as its rank, the newest gives way and keeps its place in line.
            with servers.request(priority=arrived, preempt=False) as turn:
                began = None
                try:
                    yield turn
                    began = clock.now
                    yield clock.timeout(work)
                    work = 0
                except simpy.Interrupt:
                    work -= 0 if began is None else clock.now - began
        sojourns.append(clock.now - arrived)

    def arrivals() -> Iterator[Any]:
        rate = PRIMARY[0] + SECONDARY[0]
        for _ in range(customers):
            yield clock.timeout(random.expovariate(rate))
            clock.process(primary() if random.random() * rate < PRIMARY[0] else secondary())

    clock.process(arrivals())
    return timed(clock.run)


def erlang_ciw(customers: int) -> float:
    """The same. A primary that would have to wait baulks."""
    classes = {"primary": PRIMARY, "secondary": SECONDARY}

    def is_shut_out(_present: int, next_node: Any, **_: Any) -> float:
        return float(len(next_node.individuals[0]) >= SERVERS)

    network = ciw.create_network(
        arrival_distributions={k: [ciw.dists.Exponential(v[0])] for k, v in classes.items()},
        service_distributions={k: [ciw.dists.Exponential(v[1])] for k, v in classes.items()},
        number_of_servers=[SERVERS],
        priority_classes=({"primary": 0, "secondary": 1}, ["resume"]),
        baulking_functions={"primary": [is_shut_out], "secondary": [None]},
    )
    simulation = ciw.Simulation(network)
    return timed(lambda: simulation.simulate_until_max_customers(customers, method="Arrive"))


class CimbaQueue(cimba.Model):  # type: ignore[misc]
    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / LOAD)
    work: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1)
    line: cimba.Container
    level: cimba.Output[float]

    @cimba.process  # type: ignore[untyped-decorator]
    def source(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.line.put(1)

    @cimba.process  # type: ignore[untyped-decorator]
    def sink(self) -> None:
        while True:
            self.line.get(1)
            cimba.hold(self.work.next())

    @cimba.on_end  # type: ignore[untyped-decorator]
    def finish(self) -> None:
        self.level = self.line.mean_level()


def mm1_cimba(customers: int) -> float:
    def run(count: int) -> None:
        window = cimba.Window(warmup=0, duration=count / LOAD)
        cimba.Experiment(CimbaQueue(), replications=1, window=window, seed=1).run()

    run(100)  # The first run compiles the model.
    return timed(lambda: run(customers))


def rate_matrix_most_queue(servers: int) -> float:
    """The repeating levels of the modified Erlang system, with primaries at half load."""
    busy = numpy.arange(servers + 1.0)
    up = 8.0 * servers * numpy.eye(servers + 1)
    down = numpy.diag(20.0 * (servers - busy))
    local = numpy.diag([2.0 * servers] * servers, 1) + numpy.diag(4.0 * busy[1:], -1)
    local -= numpy.diag((up + local + down).sum(axis=1))
    return timed(
        lambda: up @ numpy.linalg.inv(-local - up @ logarithmic_reduction_g(up, local, down))
    )


def spectrum_scipy(channels: int, load: float) -> float:
    """As many secondary channels as primary ones. Only the solution itself is timed."""
    states = [(i, j) for i in range(channels + 1) for j in range(2 * channels - i + 1)]
    place = {state: index for index, state in enumerate(states)}
    entries = []
    for index, (i, j) in enumerate(states):
        claimed = (i + 1, min(j, 2 * channels - i - 1))
        for target, rate in [((i, j + 1), load), ((i, j - 1), j), ((i - 1, j), i), (claimed, load)]:
            if target in place:
                entries += [(place[target], index, rate), (index, index, -rate)]
    rows, columns, rates = zip(*entries)
    balance = scipy.sparse.csc_matrix((rates, (rows, columns)))
    pinned = place[round(load), round(load)]
    others = [index for index in range(len(states)) if index != pinned]
    matrix, right = balance[others][:, others].tocsc(), -balance[others][:, pinned].toarray()
    return timed(lambda: scipy.sparse.linalg.spsolve(matrix, right, permc_spec="MMD_AT_PLUS_A"))
