"""From a user's words to a discretizer."""

from pdegrey._errors import InputError, suggest
from pdegrey._words import listed
from pdegrey.discretize._discretizer import Discretizer, check_size, methods


def choose_discretizer(
    method: str = "auto", nodes: int | None = None, elements: int | None = None, degree: int | None = None
) -> Discretizer | None:
    """The discretizer that the command's options describe, or None for the automatic choice."""
    method, known = method.lower(), methods()
    if method != "auto" and method not in known:
        raise InputError(f"There is no method '{method}'. {suggest(method, ['auto', *known])}")
    options = {"nodes": nodes, "elements": elements, "degree": degree}
    sizes = {name: size for name, size in options.items() if size is not None}
    if method == "auto" and not sizes:
        return None
    if method == "auto":
        method = next(name for name in _sized_by(list(sizes)[-1]) if known[name]._traits.implied)
    own = known[method]._traits.sizes
    for name in sizes.keys() - own:
        others = _sized_by(name)
        theirs = known[others[0]]._traits.sizes
        raise InputError(
            f"{_flags(theirs)} size{'s' * (len(theirs) == 1)} {listed(others)}. For {method}, give {_flags(own)}."
        )
    return known[method](**sizes)


def choose_discretizers(names: list[str], **sizes: int | None) -> list[Discretizer | None]:
    """Among several methods, each takes the sizes that are its own. One that none of them has goes to all."""
    owners = {option: {name.lower() for name in names}.intersection(_sized_by(option)) for option in sizes}
    return [
        choose_discretizer(
            name, **{key: size for key, size in sizes.items() if name.lower() in (owners[key] or {name.lower()})}
        )
        for name in names
    ]


def as_discretizer(given: Discretizer | str | None) -> Discretizer | None:
    if isinstance(given, str):
        return choose_discretizer(given)
    if given is not None and not isinstance(given, Discretizer):
        classes = ", ".join(f"{kind.__name__}()" for kind in methods().values())
        raise InputError(f"The discretization is {given!r}. Give {classes} or None.")
    if given is not None:
        traits = given._traits
        check_size(type(given).__name__, traits.sizes[0], getattr(given, traits.sizes[0]), 1, traits.most_cells)
    return given


def _sized_by(option: str) -> list[str]:
    return [name for name, kind in methods().items() if option in kind._traits.sizes]


def _flags(sizes: tuple[str, ...]) -> str:
    return listed([f"--{name}" for name in sizes])
