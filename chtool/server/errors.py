"""Errors that are sent to the client, with OSRM's codes."""


class RequestError(Exception):
    """A request cannot be answered. `code` is OSRM's, such as "NoRoute", and `status` is HTTP's."""

    def __init__(self, code: str, message: str, status: int = 400) -> None:
        self.code = code
        self.message = message
        self.status = status


def require_at_most(count: int, maximum: int, what: str) -> None:
    """Raise "TooBig" if `count` is over `maximum`. `what` names the things that were counted."""
    if count > maximum:
        message = f"Number of {what} {count} is higher than current maximum ({maximum})"
        raise RequestError("TooBig", message)
