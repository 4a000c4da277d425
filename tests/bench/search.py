"""The cost of proving Fischer's protocol safe."""

from measure import HEMIOLA, ROOT, Bench, Command


def fischer(bench: Bench) -> bool:
    print("\nprocesses  discrete states    zones  zones/s  seconds   MiB")
    for processes in range(2, 7):
        command: Command = [
            HEMIOLA,
            "explore",
            ROOT / "examples/fischer.zls",
            *[f"--set=n={processes}", "--set=delay=2", "--set=pause=3", "--always=exclusive"],
        ]
        stats = bench.stats(*command)
        run, rate = bench.time(*command), int(stats["zones"]) / float(stats["seconds"])
        print(
            f"{processes:>9} {stats['discrete states']:>16} {stats['zones']:>8} {rate:>8.0f}"
            f" {run.seconds:>8.3f} {run.mebibytes:>5.0f}"
        )
    return True
