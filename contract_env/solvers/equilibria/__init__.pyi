from .selection import Equilibrium as Equilibrium
