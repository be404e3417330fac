"""Draw a random instance straight into a `Model`, so that a batch can have a new one every episode."""

from contract_env.native.draws import below, lognormal, uniform
from contract_env.native.jit import compiled, kernel, switch
from contract_env.native.records import Rows
from contract_env.numerics import BoolArray, IntArray
from contract_env.rewards.classes import DRAWS
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe

HIGHEST_PRICE = 0.9

_fill = kernel(switch("fill", [draw.fill for _, draw in DRAWS.values()]))


@compiled
def draw_instances(recipes: Rows[Recipe], models: Rows[Model], seeds: IntArray, which: BoolArray) -> None:
    """Fill the flagged rows, which come from the recipe's `Generator._models`."""
    recipe = recipes[0]
    for row in range(len(seeds)):
        if not which[row]:
            continue
        model, stream = models[row], recipe.stream
        stream.state = seeds[row]
        recipe.key = below(stream, 2**53)
        _fill(recipe, model)
        width = recipe.most_probability - recipe.least_probability
        for agent in range(model.n):
            price = min(HIGHEST_PRICE, recipe.price * lognormal(stream, recipe.price_spread))
            model.cost[agent] = price * model.value[agent]
            model.probability[agent] = recipe.least_probability + width * uniform(stream)
