from .vec_env import ContractVecEnv as ContractVecEnv
