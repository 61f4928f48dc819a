"""The figures that sum up one method's episodes."""

from statistics import median

from scipy.stats import binomtest

from benchmarks.scheduling.episode import Row


def count(rows: list[Row], key: str = "failed") -> int:
    return sum(row[key] for row in rows)


def roughness(rows: list[Row]) -> float:
    """The median episode's RMS acceleration. A mean would be that of a few cornered ones."""
    return median(row["rms_acceleration"] for row in rows)


def chance_of_excess(ours: list[Row], theirs: list[Row]) -> float:
    """How often an equally good method would fail this much more: McNemar's exact test, one-sided.

    Only the episodes count that just one of the two fails.
    """
    lone = [a["failed"] for a, b in zip(ours, theirs, strict=True) if a["failed"] != b["failed"]]
    return binomtest(sum(lone), len(lone), alternative="greater").pvalue if lone else 1.0
