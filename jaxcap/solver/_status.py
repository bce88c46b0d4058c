"""How a solve can end."""

import enum


class Status(enum.StrEnum):
    """The outcome of a solve. It compares equal to its name in lower case."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_ERROR = "numerical_error"
    TIME_LIMIT = "time_limit"

    def __repr__(self) -> str:
        return repr(self.value)


class Code(enum.IntEnum):
    """A status as compiled code carries it, and two states on the way to one."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    ITERATION_LIMIT = 3
    NUMERICAL_ERROR = 4
    TIME_LIMIT = 5
    RUNNING = 6
    REFINE = 7
