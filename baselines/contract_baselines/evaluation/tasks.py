"""The tasks of the benchmark. Their figures are published, so they never change."""

from typing import NamedTuple


class Task(NamedTuple):
    """What a task tests, and its three figures, as shares of the prophet. `benchmarks/tasks.py` found them.

    Attributes:
        tests: The ability that it tests.
        harder: Parameters that make it harder, to write after the id and a colon.
        trivial: The best of `random` and of the policies that always take the same action. It scores 0.
        best: The better of `price-list` and `planner`, held to the grid. It scores 1.
        ceiling: The least bound known on every online policy, on the grid or off it.
    """

    tests: str
    harder: str
    trivial: float
    best: float
    ceiling: float

    def scale(self, share: float) -> float:
        """Turn a share of the prophet into a score.

        Args:
            share: What a policy earns.

        Returns:
            0 for `trivial` and 1 for `best`. It may lie outside these.
        """
        return (share - self.trivial) / (self.best - self.trivial)


_TASKS = {
    "Overlap": Task("Pay a margin, or avoid the rival.", "size=12", 0.2255, 0.8909, 0.9646),
    "Crews": Task(
        "Pay for work that is worth nothing until a whole crew works.", "size=4", 0.5543, 0.8340, 0.8646
    ),
    "Clauses": Task("Commit to one clause, and stay with it.", "groups=16", 0.1027, 0.8782, 0.9167),
    "SafeTree": Task(
        "Leave room for a better agent, where no hire can be undone.", "height=5", 0.6017, 0.6834, 0.8162
    ),
    "RareStar": Task(
        "Keep share free for someone who seldom comes.", "probability=0.0005", 0.0904, 0.6703, 0.7261
    ),
    "LongHorizon": Task("Find which of many small offers paid off.", "agents=400", 0.0812, 0.9573, 0.9986),
    "RandomOrder": Task("Keep track of who may still come.", "agents=80", 0.1491, 0.9103, 0.9664),
}
TASKS: dict[str, Task] = {f"OnlineContract-Task{name}-v0": task for name, task in _TASKS.items()}
"""The registered id of each task, and its `Task`."""
