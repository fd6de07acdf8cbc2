"""The two ways in which a command ends without doing its job."""


class InputError(Exception):
    """Something the user gave is wrong. The message names the file, the place and the cause. Exit status 2."""


class JobFailed(Exception):
    """The input was sound, but the job could not be done. Exit status 1."""
