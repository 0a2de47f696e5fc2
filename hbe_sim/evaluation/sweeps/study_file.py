from hbe_sim.base.deprecation import moved

__getattr__ = moved(__name__, load_study="hbe_sim.sweeps.study_file:load_study")
