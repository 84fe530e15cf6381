"""How a model differs from the one that its design would give."""

import numpy as np
import pymc as pm
from pymc.printing import str_for_dist

from pymc_haulouts.design.prepare import Design
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, bare
from pymc_haulouts.model.graph import Graph, is_a, named_parameters, parameters
from pymc_haulouts.model.roles import Roles, animals

# Longer arrays of fixed values are not spelt out.
_MOST_VALUES = 8
# What it means that one of these parameters of this package's distributions is not as it was, and the part so edited.
_CHANGES = {
    "offset": ("term", "a further term was added to the predictor of hauling out"),
    "X": ("X", "the columns of the predictor were replaced"),
    "W": ("W", "the basis of the spline was replaced"),
    "log_weight": ("site_term", "a further term was added to the log prior of a site's position"),
    "pi": ("pi", "the weights of the sites were declared by the user"),
    "sites": ("sites", "the positions of the sites were declared by the user"),
}


def edits_of(design: Design, roles: Roles) -> dict[str, str]:
    """For each variable or part that was edited, a clause that says how. Priors and data count, and so do additions."""
    with pm.Model(model=None):
        stock = Graph(build_model(design).root)
    return _Comparison(roles, stock).edits()


class _Comparison:
    def __init__(self, roles: Roles, stock: Graph) -> None:
        self.roles, self.graph, self.stock = roles, roles.graph, stock
        others = tuple(each.prefix for each in animals(self.graph) if not roles.prefix.startswith(each.prefix))
        self.factors = [each for each in self.graph.factors if not each.name.startswith(others)]
        # The variable that stands in the place of each of the stock model's, whatever it is called.
        (stock_roles,) = animals(stock)
        by_name = {each.name.removeprefix(roles.prefix): each for each in self.factors}
        self.places = {rv: by_name.get(rv.name) for rv in stock.model.basic_RVs}
        self.places |= {rv: roles.rv[role] for role, rv in stock_roles.rv.items() if role in roles.rv}
        self.names = {rv: role for role, rv in stock_roles.rv.items()}
        if roles.s is not None:
            self.places[stock_roles.s] = roles.s

    def edits(self) -> dict[str, str]:
        names = {old: self.names.get(old, old.name) for old in self.places}
        absent = [names[old] for old, new in self.places.items() if new is None]
        found = dict.fromkeys(absent, f"it had no random {', '.join(absent)}")
        for old, new in self.places.items():
            if new is not None:
                found |= self._of(names[old], old, new)
        for each in self.factors:
            if each not in self.places.values():
                name = each.name.removeprefix(self.roles.prefix)
                is_potential = each in self.graph.model.potentials
                found[name] = f"the potential {name} was added" if is_potential else self._statement(name, each)
        return found

    def _of(self, name: str, old: Tensor, new: Tensor) -> dict[str, str]:
        if new not in self.graph.model.basic_RVs or (self.stock.is_free(old) and not self.graph.is_free(new)):
            if self.graph.sources(new):
                uses = ", ".join(sorted(rv.name for rv in self.graph.sources(new)))
                return {name: f"{name} was a function of {uses}"}
            return {} if self._same(old, new, root=True) else {name: self._fixed(name, new)}
        if old not in self.stock.model.basic_RVs or type(old.owner.op) is not type(new.owner.op):
            return {name: self._statement(name, new)}
        if is_a(old, WholeArrayRV):
            before, now = named_parameters(old), named_parameters(new)
            changed = [each for each in _CHANGES if not self._same(before.get(each), now.get(each))]
            return dict(_CHANGES[each] for each in changed)
        same = all(map(self._same, parameters(old), parameters(new)))
        return {} if same else {name: self._statement(name, new)}

    def _same(self, old: Tensor | None, new: Tensor | None, root: bool = False) -> bool:
        """Whether two expressions are alike, given that the variables in them stand for each other."""
        if old is None or new is None:
            return old is new
        old, new = bare(old), bare(new)
        if not root and self.places.get(old) is new:
            return True
        if old in self.stock.model.basic_RVs:
            return not root and self.places[old] is None  # it is reported by itself
        if not self.stock.sources(old):
            if self.graph.sources(new):
                return False
            first, second = self.stock.value(old, {}), self.graph.value(new, {})
            return (first.shape == second.shape or 1 in (first.size, second.size)) and np.allclose(first, second)
        if new.owner is None or old.owner.op != new.owner.op or len(old.owner.inputs) != len(new.owner.inputs):
            return False
        return all(map(self._same, old.owner.inputs, new.owner.inputs))

    def _fixed(self, name: str, new: Tensor) -> str:
        values = np.ravel(self.graph.value(new, {}))
        values = values if np.ptp(np.nan_to_num(values)) else values[:1]
        shown = ", ".join(f"{value:g}" for value in values) if len(values) <= _MOST_VALUES else "given values"
        return f"{name} was fixed at {shown}"

    def _statement(self, name: str, rv: Tensor) -> str:
        shared = "" if rv.name.startswith(self.roles.prefix) else ", shared with the other animals"
        return f"{name} ~ {str_for_dist(rv).partition(' ~ ')[2].replace(self.roles.prefix, '')}{shared}"
