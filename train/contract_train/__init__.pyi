from .agents import Agent as Agent
from .agents import load_agent as load_agent
from .exporting import export as export
from .general.network import RivalsPolicy as RivalsPolicy
from .runs import Run as Run
from .sweeps.running import sweep as sweep
from .training import train as train
from .vec_env import ContractVecEnv as ContractVecEnv
