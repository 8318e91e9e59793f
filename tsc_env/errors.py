"""The errors and warnings that users meet."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message names it and the cause."""


class CapacityError(RuntimeError):
    """More vehicles were present at once than the environment has slots for."""


class NotModelledWarning(UserWarning):
    """A scenario holds something that the simulator leaves out."""
