"""Work for the worker process, which has to import it."""

import flint


def stuck_in_flint(answer):
    yield answer
    yield flint.fmpz(2**1257787 - 1).is_probable_prime()  # hours, in one call


def failing():
    yield 1 / 0
