"""Prints the figures of docs/background/performance.md: the sections named, or else all."""

import statistics
import sys
import tempfile
from pathlib import Path

import peers
import product
from product import built_in, queue, run

ONE_THREAD = "simulate --threads 1"
ERLANG = "--set case=exponential --set c=5 --set lambda1=10"


def simulators() -> None:
    ours = 3e7 / run(queue(), f"{ONE_THREAD} --customers 3e7").cpu
    print(f"regenq: {ours / 1e6:.1f} million customers per second")
    for name, simulate, customers in [
        ("cimba", peers.mm1_cimba, 5_000_000),
        ("SimPy", peers.line_simpy, 200_000),
        ("Ciw", peers.line_ciw, 50_000),
    ]:
        speed = customers / min(simulate(customers) for _ in range(2))
        print(f"{name}: {speed / 1e6:.3f}; regenq is {ours / speed:.0f} times as fast")


def tandem() -> None:
    ours = 1e7 / run(product.line(5, 0.7), f"{ONE_THREAD} --customers 1e7").cpu
    print(f"regenq: {ours / 1e6:.1f} million customers per second through five stations")
    for name, simulate in [("SimPy", peers.line_simpy), ("Ciw", peers.line_ciw)]:
        speed = 30_000 / min(simulate(30_000, 5, 0.7) for _ in range(2))
        print(f"{name}: {speed / 1e6:.3f}; regenq is {ours / speed:.0f} times as fast")


def erlang() -> None:
    ours = 2e7 / run(product.modified_erlang(), f"{ONE_THREAD} --customers 2e7").cpu
    print(f"regenq: {ours / 1e6:.1f} million customers per second in the modified Erlang system")
    for name, simulate in [("SimPy", peers.erlang_simpy), ("Ciw", peers.erlang_ciw)]:
        speed = 50_000 / min(simulate(50_000) for _ in range(2))
        print(f"{name}: {speed / 1e6:.3f}; regenq is {ours / speed:.0f} times as fast")


def splitting() -> None:
    for places in (8, 18, 28, 38, 48):
        result = run("examples/rare", f"{ONE_THREAD} --set places={places}", repeats=1)
        point = result.points[0]
        row = point["rows"][0]
        half_width = (row["high"] - row["low"]) / 2 / row["estimate"]
        print(
            f"{row['estimate']:.1e} ± {half_width:.1%} by {row['method']}: "
            f"{point['events'] / 1e6:.1f} million events, {result.cpu:.2f} s"
        )


def scaling() -> None:
    for discipline in ("fifo", "preemptive", "ps"):
        for count in (100, 1000):
            text = product.classes(count, discipline)
            solved = run(text, "solve --threads 1").wall
            simulated = run(text, f"{ONE_THREAD} --customers 1e7", repeats=1).wall
            print(
                f"{count} classes, {discipline}: solve {solved:.3f} s, simulate {simulated:.2f} s"
            )
    for points in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "sweep.toml")
            path.write_text(product.sweep(points))
            seconds, memory, _ = product.measured([str(product.COMMAND), "solve", str(path)])
            print(f"{points} points: {seconds:.2f} processor seconds, {memory:.0f} MiB")


def models() -> None:
    speeds = {}
    for name, scenario, flags in [
        ("M/M/1", queue(), ""),
        ("modified Erlang", "papers/erlang/fig1", ERLANG),
        ("link", "examples/coverage/link", ""),
        ("retrial", "examples/coverage/retrial", "--set case=20,2"),
        ("hybrid", "papers/hybrid/fig3", "--set eta=7 --set lambda=4"),
        ("spectrum", "papers/time-scale/fig4", "--set f=1"),
        ("integrated", "papers/time-scale/fig3", "--set f=1"),
        ("M/M/1 as rules", product.queue_as_rules(), ""),
        ("10 servers", queue(10), ""),
        ("1,000 servers", queue(1000), ""),
    ]:
        result = run(scenario, f"{ONE_THREAD} --customers 1.5e7 {flags}")
        speeds[name] = result.points[0]["events"] / result.cpu
        share = speeds[name] / speeds["M/M/1"]
        print(f"{name}: {speeds[name] / 1e6:.1f} million events per second, {share:.2f} of M/M/1")


def threads() -> None:
    for name, scenario, flags in [
        ("one long run", queue(), "--customers 6e7"),
        ("a sweep of uneven points", "papers/hybrid/fig3", "--precision 0.002"),
    ]:
        one, two = (run(scenario, f"simulate {flags} --threads {n}").wall for n in (1, 2))
        print(f"{name}: two threads are {one / two:.2f} times as fast as one")


def controls() -> None:
    for name, scenario, flags in [
        ("M/M/1 wait at load 0.9", "examples/coverage/mm1", "--set load=0.9"),
        ("link at load 0.8", "examples/coverage/link", "--set lambda2=0.11533"),
        ("modified Erlang at load 0.8", "papers/erlang/fig1", f"{ERLANG} --set lambda2=42.79"),
    ]:
        seconds = []
        for switch in ("false", "true"):
            text = built_in(scenario, controls=switch)
            seeded = [f"{ONE_THREAD} {flags} --precision 0.01 --seed {seed}" for seed in range(8)]
            seconds.append(statistics.mean(run(text, each, repeats=1).wall for each in seeded))
        plain, controlled = seconds
        print(f"{name}: {plain:.3f} s plain, {controlled:.3f} s with controls")


def solvers() -> None:
    for servers, copies in [(100, 50), (500, 2)]:
        flags = f"solve --threads 1 --set c=[{','.join([str(servers)] * copies)}]"
        ours = run(product.repeating_levels(servers), flags).wall / copies
        theirs = min(peers.rate_matrix_most_queue(servers) for _ in range(5))
        print(f"QBD of {servers + 1} phases: {ours:.4f} s in all; most-queue {theirs:.4f} s")
    for channels, load in [(90, 80.0), (300, 280.0)]:
        runs = [run(product.spectrum(channels, load), "solve --threads 1", 1) for _ in range(5)]
        ours = min(each.points[0]["rows"][0]["seconds"] for each in runs)
        theirs = min(peers.spectrum_scipy(channels, load) for _ in range(3))
        print(f"spectrum of {channels} + {channels} channels: {ours:.3f} s; scipy {theirs:.3f} s")


def rules() -> None:
    for name, scenario, events in [
        ("5 queues in tandem", product.line_as_rules(5, 0.7), 3e7),
        ("100 queues in tandem", product.line_as_rules(100, 0.7), 3e7),
        ("kanban", product.kanban(5), 3e7),
        ("two choices, counted", product.two_choices(100, counted=True), 3e7),
        ("two choices, listed", product.two_choices(100, counted=False), 3e7),
    ]:
        result = run(scenario, f"{ONE_THREAD} --customers {events}", repeats=1)
        print(f"{name}: {1e9 * result.cpu / result.points[0]['events']:.0f} ns an event")


def large_chains() -> None:
    for cards in (4, 5):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "kanban.toml")
            path.write_text(product.kanban(cards))
            for name, arguments in [
                ("regenq", [str(product.COMMAND), "solve", str(path), "--format", "csv"]),
                ("Storm", [sys.executable, str(Path(__file__).with_name("storm.py")), str(cards)]),
            ]:
                seconds, memory, output = product.measured(arguments)
                value = output.splitlines()[-1]
                print(f"{cards} cards, {name}: {seconds:.1f} s, {memory:.0f} MiB; {value}")


def start() -> None:
    wall = run("examples/coverage/mm1", "run --set load=0.5 --precision 0.01", repeats=20).wall
    print(f"M/M/1 at load 0.5 to 1%, start to finish: {1000 * wall:.1f} ms")


if __name__ == "__main__":
    beside_peers = (simulators, tandem, erlang, solvers, large_chains)
    for section in (*beside_peers, models, threads, controls, rules, splitting, scaling, start):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n# {section.__name__}")
            section()
