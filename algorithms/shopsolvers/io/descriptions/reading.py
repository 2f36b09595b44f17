"""The instances that a description finds among a file's numbers."""

import warnings
from collections.abc import Callable
from functools import partial

from shopsolvers.io.advice import Advice
from shopsolvers.io.descriptions.description import Description
from shopsolvers.io.descriptions.numbers import Numbers
from shopsolvers.io.descriptions.values import Values
from shopsolvers.io.descriptions.walk import Misfit, Walk, fit
from shopsolvers.io.formats import formats_of
from shopsolvers.io.tables import is_number
from shopsolvers.model.errors import InputError, InputWarning
from shopsolvers.model.instance import Instance


def instance_of(description: Description, numbers: Numbers, walk: Walk, advice: Advice) -> Instance:
    values = Values(description, numbers, walk, [float(marker) for marker in advice.ineligible if is_number(marker)])
    values.doubts_zeros = not advice.about("0", ("time",))
    instance = formats_of(description.problem).from_document(description.vocabulary.to_document(values))
    for name, found in instance.size.items():
        if walk.sizes.get(name, found) != found:
            raise InputError(f"the number of {name} is given as {walk.sizes[name]:,}, but there are {found:,}")
    return instance


def described(description: Description, readings: list[Numbers], advice: Advice) -> list[Callable[[], Instance]]:
    """What reads each instance. `readings` are the file's numbers without its comments, and perhaps with them."""
    fitting = []
    misfits = []
    for numbers in filter(len, readings):
        try:
            fitting.append((numbers, fit(description, numbers)))
        except Misfit as misfit:
            misfits.append((numbers, misfit))
    if not fitting and not misfits:
        raise InputError("the file holds no numbers")
    if not fitting:
        numbers, first = misfits[0]
        raise first.error(numbers)
    if len(fitting) > 1:
        raise InputError(
            "the description fits with the numbers in comments, and also without them; give every size in it"
        )

    numbers, walks = fitting[0]
    advice.expect_use(*advice.ineligible, "0")  # the instances are read later
    # A size that is worked out takes up any slip, so the count of numbers no longer shows one.
    if description.lacking and description.lacking != ["instances"] and (odd_word := numbers.odd_word()):
        warnings.warn(InputWarning(odd_word), stacklevel=2)
    return [partial(instance_of, description, numbers, walk, advice) for walk in walks]
