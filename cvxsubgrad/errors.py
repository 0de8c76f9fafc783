"""Errors that the lower layers raise. The interface turns `Obstacle` into a CVXPY error."""


class Obstacle(Exception):
    """A method cannot run on a model. The message names the term or constraint in its way."""


class OutOfTime(Exception):
    """The time limit passed during a method's set-up."""
