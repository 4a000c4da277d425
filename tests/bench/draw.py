"""`draw.py CURVES FILE`, where the curves are JSON: for each name, its errors and times."""

import json
import sys

from matplotlib import pyplot


def main(curves: str, file: str) -> None:
    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "precision"})
    figure, axes = pyplot.subplots(figsize=(7, 4), layout="constrained")
    for (name, points), marker in zip(json.loads(curves).items(), "os^D"):
        axes.loglog(*zip(*points), marker=marker, label=name)
    axes.set(xlabel="error at the end", ylabel="CPU seconds")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    figure.savefig(file, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
