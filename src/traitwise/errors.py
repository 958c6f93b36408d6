"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A fault in the user's config, files or arrays. Shown without a traceback."""
