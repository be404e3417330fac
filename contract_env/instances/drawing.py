"""Draw a random instance straight into a `Model`, so that a batch can have a new one every episode."""

from contract_env.native.draws import below, lognormal, uniform
from contract_env.native.jit import compiled, compiled_separately, switch
from contract_env.native.records import Rows
from contract_env.rewards.classes import DRAWS
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe

HIGHEST_PRICE = 0.9

_fill = switch("fill", [draw.fill for _, draw in DRAWS.values()])


@compiled_separately
def draw_model(recipe: Recipe, model: Model, seed: int) -> None:
    """Fill a row of the `Generator._models` that the recipe belongs to."""
    stream = recipe.stream
    stream.state = seed
    recipe.key = below(stream, 2**53)
    _fill(recipe, model)
    width = recipe.most_probability - recipe.least_probability
    for agent in range(model.n):
        price = min(HIGHEST_PRICE, recipe.price * lognormal(stream, recipe.price_spread))
        model.cost[agent] = price * model.value[agent]
        model.probability[agent] = recipe.least_probability + width * uniform(stream)


@compiled
def draw_instance(recipes: Rows[Recipe], models: Rows[Model], seed: int) -> None:
    draw_model(recipes[0], models[0], seed)
