"""The families that can be fitted, and the parameters that a fit holds."""

from collections.abc import Mapping
from typing import Any

from aggloss.distributions import FAMILIES
from aggloss.distributions.parameters import find_name, name_key
from aggloss.distributions.recipe import COMPOSITES, Recipe, Setting, recipe_of
from aggloss.errors import InputError
from aggloss.notation.names import unknown_name


def recipes_of(group: str) -> dict[str, Recipe]:
    families: Mapping[str, Any] = FAMILIES
    recipes = {name: recipe_of(family) for name, family in families.items() if family.group == group}
    return {name: r for name, r in recipes.items() if r.solve or all(p.kind == "number" for p in r.parameters)}


def count_recipes() -> dict[str, Recipe]:
    return recipes_of("count") | {recipe.name: recipe for recipe in COMPOSITES}


def severity_named(name: str, recipes: Mapping[str, Recipe], to_claims: bool = True) -> Recipe:
    """One that can be fitted: to claims, or else to quantiles."""
    known = find_name(name, FAMILIES)
    if known and FAMILIES[known].group == "severity" and known not in recipes:
        raise InputError(f"{known} has no set number of parameters, and is not fitted this way. Choose another family.")
    recipe = recipe_named(name, recipes, "severity family")
    if to_claims and recipe.is_judgement:
        raise InputError(f"The ends of {recipe.name} are a judgement. Give them as quantiles, to SEV_FIT_QUANTILES.")
    return recipe


def recipe_named(name: str, recipes: Mapping[str, Recipe], what: str) -> Recipe:
    """Whatever the case, spaces, hyphens and brackets in the name."""
    if known := find_name(name.replace("(", "").replace(")", ""), recipes):
        return recipes[known]
    raise unknown_name(what, name, sorted(recipes))


def defaults(recipe: Recipe, fixed: Setting) -> Setting:
    """A parameter that has a default keeps it, unless every other one is fixed."""
    is_last = all(parameter.optional or parameter.name in fixed for parameter in recipe.parameters)
    return {} if is_last else {p.name: p.default for p in recipe.parameters if p.optional}


def check_fixed(recipe: Recipe, fixed: Mapping[str, Any] | None) -> Setting:
    """The user's fixed parameters under their own names, each in its range."""
    known = {name_key(parameter.name): parameter for parameter in recipe.parameters}
    setting: Setting = {}
    for name, value in (fixed or {}).items():
        if name_key(name) not in known:
            raise InputError(f"{recipe.name}: {unknown_name('parameter', name, [p.name for p in recipe.parameters])}")
        parameter = known[name_key(name)]
        if parameter.name in setting:
            raise InputError(f"{recipe.name}: {parameter.name} is fixed twice.")
        setting[parameter.name] = parameter.check(value, recipe.name)
    return setting
