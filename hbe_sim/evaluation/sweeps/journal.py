from hbe_sim.base.deprecation import moved

__getattr__ = moved(__name__, Journal="hbe_sim.sweeps.journal:Journal")
