"""The cost of noncausal models: of their size, and of a switch."""

from growth import MOST_GROWTH, report
from measure import HEMIOLA, Bench, Command


def costs(bench: Bench) -> bool:
    def ladder(sections: int) -> tuple[float, float]:
        """The time to the end of a short run, and that of each further step."""
        command: Command = [HEMIOLA, "run", "ladder.hydra", f"--set=sections={sections}", "--final"]
        first, many = (bench.time(*command, f"--until={end}").seconds for end in (0.1, 10000))
        step = (many - first) / int(bench.stats(*command, "--until=10000")["steps"])
        print(f"{sections:>5} sections: {first:.3f} s to compile, {1e6 * step:.1f} µs a step")
        return first, step

    print()
    small, large = ladder(100), ladder(1000)
    met = [
        report(f"ten times the ladder: {name}", after / before, "times", MOST_GROWTH)
        for name, before, after in zip(["compiling", "a step"], small, large, strict=True)
    ]
    # The first two bounces compile: one for the new equations, one to open their parameters.
    none, two, many = (
        bench.time(HEMIOLA, "run", "bounce.hydra", "--final", f"--until={end}")
        for end in (0.25, 2.25, 100002.25)
    )
    print(f"a first switch: {500 * (two.seconds - none.seconds):.2f} ms")
    print(f"a repeated switch, with its flight: {10 * (many.seconds - two.seconds):.1f} µs")
    return all(
        [*met, report("100,000 switches: memory", many.mebibytes / two.mebibytes, "times", 1.1)]
    )
