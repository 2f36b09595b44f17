"""Errors from Ray and from runs, cut down to fit into one message."""

_LONGEST = 300  # characters


def in_short(error: Exception) -> str:
    return " ".join(str(error).split())[:_LONGEST]


def last_line(error: str) -> str:
    return error.strip().rpartition("\n")[2][:_LONGEST]
