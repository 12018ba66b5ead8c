"""What people mean by the names that other books and tools use."""

from collections.abc import Collection, Iterable, Mapping

from aggloss.distributions.parameters import find_name, name_key
from aggloss.errors import InputError, quoted, unknown

# The nearest spelling of these is another thing: Pareto I is not `pareto`, and VaR is not `tvar`.
# They are suggested and not accepted, because their parameters may come in another order.
_ALSO_CALLED = {
    "negative_binomial": ("nb", "nbd", "negbin", "negbinom", "negbinomial", "nbinom", "poissongamma", "polya"),
    "generalized_poisson": ("genpoisson", "consul"),
    "single_pareto": ("pareto1", "paretoi", "paretotype1", "paretotypei", "europeanpareto", "simplepareto"),
    "pareto": ("lomax", "americanpareto"),
    "lognormal": ("lnorm", "lognorm", "logn", "ln"),
    "normal": ("gaussian",),
    "exponential": ("exp",),
    "transformed_gamma": ("generalizedgamma", "gengamma"),
    "transformed_beta": ("gb2",),
    "mbbefd": ("swissre",),
    "mu": ("meanlog",),
    "sigma": ("sdlog",),
    "percentile": ("var",),
}


def unknown_name(what: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the one that it most likely stands for."""
    names, key = list(known), name_key(given).replace(".", "")
    for name in names:
        if key in _ALSO_CALLED.get(name, ()):
            return InputError(f"Unknown {what} {quoted(given)}. Did you mean {name}?")
    return unknown(what, given, names)


def known_name(what: str, given: str, known: Collection[str], other_names: Mapping[str, str] = {}) -> str:
    """The one of `known` that is meant, whatever its case and spaces. `other_names` are by their `name_key`."""
    if found := other_names.get(name_key(given)) or find_name(given, known):
        return found
    raise unknown_name(what, given, known)
