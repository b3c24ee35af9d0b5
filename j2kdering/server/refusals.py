"""The answers other than success, each with its status code from the Image API."""


class Refusal(Exception):
    """Its message goes to the client, so it names no path outside the folder."""

    status: int


class BadRequest(Refusal):
    status = 400


class NotFound(Refusal):
    """Also for a file that is there but holds no picture that can be read: asking again will not help."""

    status = 404


class Overloaded(Refusal):
    status = 503
