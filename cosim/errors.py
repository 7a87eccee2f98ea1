"""The two ways a command fails."""


class InputError(ValueError):
    """Bad input, refused before anything is lost. The message is one line. Exit code 2."""


class RunError(RuntimeError):
    """A component failed. The message names it, the time and the cause. Exit code 1."""
