"""The error for an embedding that could not be installed."""


class ControllerError(RuntimeError):
    """A switch refused a message or fell silent, or the embedding outgrew OpenFlow's limits."""
